# The libraries are a layer of their own, so that a new release's layer is only a few megabytes.
FROM python:3.11-slim-bookworm AS libraries

# The CPU build of torch is several gigabytes smaller than the CUDA one.
ARG TORCH_INDEX=https://download.pytorch.org/whl/cpu
ENV PATH=/opt/bankfull/bin:$PATH
WORKDIR /source

COPY constraints.txt ./
# The constraints file pins the versions.
# hadolint ignore=DL3013
RUN python -m venv /opt/bankfull \
 && pip install --no-cache-dir --constraint constraints.txt --no-deps --index-url "$TORCH_INDEX" torch

COPY pyproject.toml ./
RUN python -c "import tomllib; \
project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
extras = project['optional-dependencies']; \
print(*project['dependencies'], sep='\n', file=open('needed.txt', 'w')); \
print(*extras['files'], *extras['demo'], sep='\n', file=open('extras.txt', 'w'))" \
 && pip install --no-cache-dir --constraint constraints.txt --requirement needed.txt
# Only an offline build, whose wheels may not include the extras, goes on without them.
RUN pip install --no-cache-dir --constraint constraints.txt --requirement extras.txt \
 || case "$(pip config list)" in \
      *no-index*) echo "Built without Parquet, netCDF and the demo." ;; \
      *) exit 1 ;; \
    esac


FROM libraries AS application

COPY README.md LICENSE ./
COPY app app
COPY models models
COPY migrations migrations
RUN pip install --no-cache-dir --no-deps --root /application .


FROM python:3.11-slim-bookworm

RUN useradd --uid 10001 --create-home --home-dir /var/lib/bankfull bankfull \
 && install -d -o bankfull -g bankfull -m 700 /backups
COPY --from=libraries /opt/bankfull /opt/bankfull
COPY --from=application /application/opt/bankfull /opt/bankfull
ENV PATH=/opt/bankfull/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    BANKFULL_HOME=/var/lib/bankfull
USER 10001
WORKDIR /var/lib/bankfull
EXPOSE 8000
CMD ["bankfull", "serve", "--host", "0.0.0.0"]
