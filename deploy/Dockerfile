# From the repository's root: docker build -f deploy/Dockerfile -t mitmguard .
FROM python:3.13-slim
RUN --mount=target=/source pip install --no-cache-dir /source && useradd --uid 10001 --create-home guard
USER 10001
EXPOSE 8080 9100
ENTRYPOINT ["mitmguard", "serve", "--listen-host", "0.0.0.0", \
    "--set", "guard_metrics_host=0.0.0.0", "--set", "guard_metrics_port=9100"]
