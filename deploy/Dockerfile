# From the repository's root:  docker build --file deploy/Dockerfile --tag lowrank:0.1.0 .
ARG BASE=debian:12-slim

FROM ${BASE} AS build
WORKDIR /src
COPY deploy/install-deps.sh deploy/system.sh deploy/
RUN deploy/install-deps.sh build package
COPY . .
RUN cmake --preset release && cmake --build --preset release --parallel "$(nproc)" \
    && cpack --config build/release/CPackConfig.cmake -B /packages

FROM ${BASE} AS programs
COPY --from=build /packages/lowrank_*.deb /tmp/
# The number is fixed for volumes and for Kubernetes' runAsUser.
RUN groupadd --gid 7411 lowrank \
    && useradd --uid 7411 --gid 7411 --home-dir /var/lib/lowrank --shell /usr/sbin/nologin lowrank \
    && install --directory --owner lowrank --group lowrank /var/lib/lowrank /data \
    && apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates /tmp/lowrank_*.deb \
    && rm -rf /tmp/*.deb /var/lib/apt/lists/*

# With --target sagemaker. SageMaker's /opt/ml belongs to root, and it gives `train` or `serve`.
FROM programs AS sagemaker
LABEL com.amazonaws.sagemaker.capabilities.accept-bind-to-port=true
EXPOSE 8080
ENTRYPOINT ["lowrank-sagemaker"]

FROM programs
# The programs write only to the state directory, the data directory and /tmp, so the root file
# system can be read-only.
USER 7411:7411
ENV LOWRANK_STATE_DIR=/var/lib/lowrank
WORKDIR /data
EXPOSE 7411 7412
CMD ["lowrank-server"]
