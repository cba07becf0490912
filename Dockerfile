FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
ARG EXTRAS=""
RUN python -m venv /opt/nfamily \
    && /opt/nfamily/bin/pip install --no-cache-dir --constraint constraints.txt ".$EXTRAS" \
    && packages=$(/opt/nfamily/bin/python -c "import site; print(site.getsitepackages()[0])") \
    && cp deploy/cpu_targets.py "$packages" \
    && echo "import cpu_targets; cpu_targets.choose()" > "$packages/cpu_targets.pth"

FROM python:3.11-slim-bookworm
COPY --from=build /opt/nfamily /opt/nfamily
COPY deploy/compile_kernels.py deploy/check_health.py /opt/nfamily/
RUN useradd --uid 10001 --create-home nfamily \
    && install -d -o nfamily -g nfamily /var/lib/nfamily /var/cache/nfamily /var/cache/nfamily/own
USER 10001

ENV PATH=/opt/nfamily/bin:$PATH \
    NFAMILY_DATA_DIR=/var/lib/nfamily \
    NFAMILY_HOST=0.0.0.0
# One set for each CPU target. As a process starts, deploy/cpu_targets.py picks the best that its host supports.
RUN python /opt/nfamily/compile_kernels.py /var/cache/nfamily

VOLUME /var/lib/nfamily
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["python", "/opt/nfamily/check_health.py"]
ENTRYPOINT ["nfamily"]
CMD ["up"]
