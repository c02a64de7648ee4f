FROM python:3.11-slim-bookworm AS build

# The CPU build of torch is several gigabytes smaller than the CUDA one.
ARG TORCH_INDEX=https://download.pytorch.org/whl/cpu
ENV PATH=/opt/bankfull/bin:$PATH
WORKDIR /source

COPY constraints.txt ./
# The constraints file pins the versions.
# hadolint ignore=DL3013
RUN python -m venv /opt/bankfull \
 && pip install --no-cache-dir --constraint constraints.txt --no-deps --index-url "$TORCH_INDEX" torch

COPY pyproject.toml README.md LICENSE ./
COPY app app
COPY models models
COPY migrations migrations
# hadolint ignore=DL3013
RUN pip install --no-cache-dir --constraint constraints.txt '.[files]'


FROM python:3.11-slim-bookworm

RUN useradd --uid 10001 --create-home --home-dir /var/lib/bankfull bankfull
COPY --from=build /opt/bankfull /opt/bankfull
ENV PATH=/opt/bankfull/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    BANKFULL_HOME=/var/lib/bankfull
USER 10001
WORKDIR /var/lib/bankfull
EXPOSE 8000
CMD ["bankfull", "serve", "--host", "0.0.0.0"]
