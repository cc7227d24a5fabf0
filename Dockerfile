# Any image whose python3 is 3.11 or newer, on glibc, with the venv module and CA certificates.
ARG BASE_IMAGE=python:3.13-slim

FROM ${BASE_IMAGE} AS wheel
WORKDIR /source
COPY locks/build.txt ./
RUN python3 -m venv /build && /build/bin/pip install --no-cache-dir --require-hashes -r build.txt
COPY pyproject.toml README.md LICENSE ./
COPY webhook webhook
RUN /build/bin/hatchling build --target wheel --directory /dist

FROM ${BASE_IMAGE} AS environment
COPY locks/runtime.txt /
RUN python3 -m venv /opt/oidc-gate \
    && /opt/oidc-gate/bin/pip install --no-cache-dir --require-hashes --only-binary=:all: -r /runtime.txt
COPY --from=wheel /dist /dist
RUN /opt/oidc-gate/bin/pip install --no-cache-dir --no-deps /dist/*.whl \
    && /opt/oidc-gate/bin/pip uninstall --yes pip

FROM ${BASE_IMAGE}
COPY --from=environment /opt/oidc-gate /opt/oidc-gate
ENV PATH=/opt/oidc-gate/bin:$PATH
USER 65532:65532
EXPOSE 8443 8080
ENTRYPOINT ["oidc-gate"]
CMD ["serve"]
