"""The image's health check: a worker alone answers on its metrics port, and the API on /healthz."""

import os
import sys
from urllib.request import ProxyHandler, build_opener

if metrics_port := os.environ.get("NFAMILY_METRICS_PORT"):
    url = f"http://127.0.0.1:{metrics_port}/metrics"
else:
    url = f"http://127.0.0.1:{os.environ.get('NFAMILY_PORT', '8000')}/healthz"
try:
    build_opener(ProxyHandler({})).open(url, timeout=4).close()
except OSError as error:
    sys.exit(f"{url}: {error}")
