FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
# The EPICS libraries have no wheels for ARM, and this image has no compiler.
RUN extras=historian,opcua$(test "$(uname -m)" != x86_64 || echo ,epics) \
    && python -m venv /opt/heatload \
    && /opt/heatload/bin/pip install --no-cache-dir --constraint requirements-dev.txt ".[$extras]"

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home heatload \
    && install --directory --owner heatload /data /cache
COPY --from=build /opt/heatload /opt/heatload
# The compiled estimator is cached, and cannot be written beside the code.
ENV PATH=/opt/heatload/bin:$PATH PYTHONUNBUFFERED=1 XDG_CACHE_HOME=/cache NUMBA_CACHE_DIR=/cache/numba
USER 10001
WORKDIR /data
EXPOSE 8000
ENTRYPOINT ["heatload"]
CMD ["--help"]
