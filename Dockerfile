FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/nfamily \
    && /opt/nfamily/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/nfamily /opt/nfamily
COPY deploy/compile_kernels.py deploy/check_health.py /opt/nfamily/
RUN useradd --uid 10001 --create-home nfamily \
    && install -d -o nfamily -g nfamily /var/lib/nfamily /var/cache/nfamily
USER 10001

# Numba files a kernel under the CPU that it was compiled for. Only generic ones serve every host of the image.
ENV PATH=/opt/nfamily/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NFAMILY_CACHE_DIR=/var/cache/nfamily \
    NFAMILY_DATA_DIR=/var/lib/nfamily \
    NFAMILY_HOST=0.0.0.0
RUN python /opt/nfamily/compile_kernels.py

VOLUME /var/lib/nfamily
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["python", "/opt/nfamily/check_health.py"]
ENTRYPOINT ["nfamily"]
CMD ["up"]
