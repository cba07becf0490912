FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
ARG EXTRAS=""
# The wheel holds the kernels, and compiling them takes nfamily itself.
RUN python -m venv /opt/builder \
    && /opt/builder/bin/pip install --no-cache-dir --constraint constraints.txt . hatchling \
    && /opt/builder/bin/python -m tools.wheel dist \
    && python -m venv /opt/nfamily \
    && /opt/nfamily/bin/pip install --no-cache-dir --constraint constraints.txt "$(echo dist/*.whl)$EXTRAS"

FROM python:3.11-slim-bookworm
COPY --from=build /opt/nfamily /opt/nfamily
COPY deploy/check_health.py /opt/nfamily/
RUN useradd --uid 10001 --create-home nfamily \
    && install -d -o nfamily -g nfamily /var/lib/nfamily /var/cache/nfamily /var/cache/nfamily/own
USER 10001

ENV PATH=/opt/nfamily/bin:$PATH \
    NFAMILY_DATA_DIR=/var/lib/nfamily \
    NFAMILY_CACHE_DIR=/var/cache/nfamily/own \
    NFAMILY_HOST=0.0.0.0

VOLUME /var/lib/nfamily
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["python", "/opt/nfamily/check_health.py"]
ENTRYPOINT ["nfamily"]
CMD ["up"]
