# Build from the repository's root: docker build -f deploy/Dockerfile -t classfair .
FROM python:3.13-slim AS build
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev
COPY pyproject.toml setup.py constraints.txt README.md LICENSE /source/
COPY core /source/core
COPY schemas /source/schemas
COPY services /source/services
COPY workers /source/workers
RUN python -m venv /opt/classfair \
    && /opt/classfair/bin/pip install --no-cache-dir -c /source/constraints.txt /source \
    && /opt/classfair/bin/classfair --version | grep -F '(compiled)'

FROM python:3.13-slim
RUN useradd --uid 10001 --no-create-home classfair \
    && install -d -o classfair /archive
COPY --from=build /opt/classfair /opt/classfair
ENV PATH=/opt/classfair/bin:$PATH CLASSFAIR_LOG_FORMAT=json
USER 10001
ENTRYPOINT ["classfair"]
CMD ["--help"]
