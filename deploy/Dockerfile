# From the top of the project: docker build -f deploy/Dockerfile -t ats-emulator .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY protocol protocol
COPY simulator simulator
COPY services services
RUN python -m venv /opt/ats && /opt/ats/bin/pip install --no-cache-dir .

FROM python:3.11-slim
RUN useradd --uid 10001 --home-dir /var/lib/ats --create-home ats
COPY --from=build /opt/ats /opt/ats
ENV PATH=/opt/ats/bin:$PATH NUMBA_CACHE_DIR=/var/lib/ats/.cache/numba
USER 10001
WORKDIR /var/lib/ats
ENTRYPOINT ["ats"]
CMD ["--help"]
