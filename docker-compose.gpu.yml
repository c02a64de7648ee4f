# docker compose -f docker-compose.yml -f docker-compose.gpu.yml up --build

x-gpu: &gpu
  build:
    args:
      TORCH_INDEX: https://download.pytorch.org/whl/cu130
  environment:
    BANKFULL_DEVICE: ${BANKFULL_DEVICE:-auto}
  deploy:
    resources:
      reservations:
        devices:
          - driver: nvidia
            count: 1
            capabilities: [gpu]

services:
  api: *gpu
  worker: *gpu
