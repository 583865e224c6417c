FROM python:3.12.10-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml hatch_build.py README.md ./
COPY fieldrel fieldrel
COPY connectors connectors
RUN python -m venv /opt/fieldrel && /opt/fieldrel/bin/pip install --no-cache-dir ".[demo,iec104]"

FROM python:3.12.10-slim-bookworm
RUN useradd --uid 10001 --no-log-init --create-home --home-dir /data fieldrel
COPY --from=build /opt/fieldrel /opt/fieldrel
ENV PATH=/opt/fieldrel/bin:$PATH FIELDREL_CONFIG=/plant/plant.yaml FIELDREL_DATA_DIR=/data
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --start-period=90s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz', timeout=5)"]
CMD ["fieldrel", "run", "--listen", "0.0.0.0:8000", "--log-json"]
