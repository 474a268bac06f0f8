# The cloud side, with Mosquitto for `wearsplit broker`. Never built or run: see docs/deploy.md.
FROM python:3.11-slim-bookworm
RUN apt-get update \
    && apt-get install -y --no-install-recommends mosquitto postgresql-client \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --create-home --home-dir /data wearsplit
COPY pyproject.toml README.md LICENSE /src/
COPY shared /src/shared
COPY edge /src/edge
COPY cloud /src/cloud
RUN pip install --no-cache-dir "/src[postgres]" && rm -rf /src
USER wearsplit
WORKDIR /data
EXPOSE 8080 8883
ENTRYPOINT ["wearsplit"]
