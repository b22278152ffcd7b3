# One image for the command, Dask's scheduler and its workers. From the repository's root:
#
#   docker build -f deploy/Dockerfile -t surgecast:0.3.0 .
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE NOTICE ./
COPY ensemble ensemble
COPY regions regions
COPY storage storage
COPY jobs jobs
RUN python -m venv /opt/surgecast && /opt/surgecast/bin/pip install --no-cache-dir ".[s3]"
# Drop what no run reads: Panel's web components, source maps and the libraries' tests. Some releases of NumPy
# import their own.
RUN cd /opt/surgecast/lib/python*/site-packages && rm -rf panel/dist/bundled && \
    find . -path ./numpy -prune -o \( -name tests -o -name '*.js.map' \) -prune -exec rm -rf {} +

FROM ${BASE}
COPY --from=build /opt/surgecast /opt/surgecast
RUN useradd --uid 10001 --no-create-home --home-dir /tmp surgecast && install -d -o 10001 /work
# Only /tmp and the store need be writable. The kernel is compiled on first use, for the node's own CPU.
ENV PATH=/opt/surgecast/bin:$PATH \
    HOME=/tmp \
    NUMBA_CACHE_DIR=/tmp/numba \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1 \
    PYTHONUNBUFFERED=1
USER 10001
WORKDIR /work
CMD ["surgecast", "--help"]
