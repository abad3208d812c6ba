# From the repository's root: docker build -f deploy/Dockerfile -t balgreedy-allocator:0.1.0 .
FROM python:3.11-slim AS build
RUN python -m venv /opt/allocator
WORKDIR /src
COPY requirements.txt ./
RUN /opt/allocator/bin/pip install --no-cache-dir --require-hashes -r requirements.txt
COPY pyproject.toml README.md ./
COPY adapters adapters
COPY allocator allocator
RUN /opt/allocator/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim
RUN groupadd --gid 10001 allocator \
    && useradd --uid 10001 --gid 10001 --home-dir /var/lib/allocator allocator \
    && install -d -o 10001 -g 10001 -m 0700 /var/lib/allocator
COPY --from=build /opt/allocator /opt/allocator
ENV PATH=/opt/allocator/bin:$PATH \
    ALLOCATOR_CONFIG=/etc/allocator/allocator.toml
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /var/lib/allocator
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1:8080'); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["allocator"]
CMD ["serve"]
