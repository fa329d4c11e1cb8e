ARG PYTHON_IMAGE=python:3.11.13-slim-bookworm

FROM ${PYTHON_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
# The pins come first, so that a change to the source reuses their layer.
COPY requirements.txt ./
RUN python -m venv /opt/damcast && /opt/damcast/bin/pip install --requirement requirements.txt
COPY pyproject.toml README.md ./
COPY schemas schemas
COPY models models
COPY service service
RUN /opt/damcast/bin/pip install --no-deps . && /opt/damcast/bin/pip uninstall --yes pip

FROM ${PYTHON_IMAGE}
RUN groupadd --gid 10001 damcast \
    && useradd --uid 10001 --gid 10001 --no-create-home --home-dir /var/lib/damcast damcast \
    && install -d -o damcast -g damcast -m 700 /var/lib/damcast
COPY --from=build /opt/damcast /opt/damcast
# A container's loopback cannot be published. Choose the host's address when you publish the ports.
# These addresses need access tokens in the config, and damcast does not start without one.
ENV PATH=/opt/damcast/bin:$PATH \
    DAMCAST_DATA_DIR=/var/lib/damcast \
    DAMCAST_HTTP_LISTEN=0.0.0.0:8080 \
    DAMCAST_GRPC_LISTEN=0.0.0.0:50051
# By number, because Kubernetes cannot check runAsNonRoot against a name.
USER 10001:10001
WORKDIR /var/lib/damcast
VOLUME /var/lib/damcast
EXPOSE 8080 50051
# http.client, because urllib would send the check through any proxy named in the environment.
# With [tls] it asks again over TLS, unverified: the certificate is not for 127.0.0.1, and no secret is sent.
HEALTHCHECK --interval=15s --timeout=10s --start-period=120s CMD ["python", "-c", "import http.client, os, ssl\nport = int(os.environ['DAMCAST_HTTP_LISTEN'].rpartition(':')[2])\ndef status(c): c.request('GET', '/readyz'); return c.getresponse().status\ntry: found = status(http.client.HTTPConnection('127.0.0.1', port, timeout=8))\nexcept (ConnectionError, http.client.HTTPException): found = status(http.client.HTTPSConnection('127.0.0.1', port, timeout=8, context=ssl._create_unverified_context()))\nraise SystemExit(found != 200)"]
ENTRYPOINT ["damcast"]
CMD ["serve"]
