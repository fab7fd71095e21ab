# Any Debian 12 image will do as the base.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS runtime
# DejaVu draws the letters that the bulletin's own font, a pinned Python package, lacks.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        ca-certificates fonts-dejavu-core libgomp1 libharfbuzz-subset0 libpango-1.0-0 \
        libpangoft2-1.0-0 python3 tini \
    && rm -rf /var/lib/apt/lists/*

FROM runtime AS build
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends python3-venv
COPY . /source
RUN python3 -m venv /opt/arbowatch \
    && /opt/arbowatch/bin/pip install --no-cache-dir --constraint /source/constraints.txt \
        '/source[postgres,celery]' \
    && mkdir /opt/dagster \
    && cat /source/orchestration/arbowatch_orchestration/templates/dagster.yaml \
        /source/docker/storage.yaml > /opt/dagster/dagster.yaml

FROM runtime
COPY --from=build /opt /opt
RUN useradd --uid 1000 --create-home --home-dir /data arbowatch && chown arbowatch /opt/dagster
USER arbowatch
WORKDIR /data
ENV PATH=/opt/arbowatch/bin:$PATH \
    LANG=C.UTF-8 \
    PYTHONUNBUFFERED=1 \
    OPENBLAS_NUM_THREADS=1 \
    DAGSTER_DISABLE_TELEMETRY=1
ENTRYPOINT ["tini", "--"]
CMD ["arbowatch", "demo"]
