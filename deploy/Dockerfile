# From the root of a checkout: docker build -f deploy/Dockerfile -t grantry:0.1.0 .
FROM rust:1.95-bookworm AS build
RUN rustup target add wasm32-unknown-unknown
WORKDIR /src
COPY . .
RUN cargo build --release --locked --package grantry

# An OCI image with only the Envoy filter, for Istio's WasmPlugin: add --target filter.
FROM scratch AS filter
COPY --from=build /src/target/wasm/grantry-envoy.wasm /plugin.wasm

# The main image has no Postgres, so `serve` needs DATABASE_URL.
FROM debian:bookworm-slim
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /src/target/release/grantry /usr/local/bin/
RUN install --directory --owner 10001 --group 10001 /var/lib/grantry
USER 10001:10001
ENV GRANTRY_LISTEN=0.0.0.0:8001 GRANTRY_DATA_DIR=/var/lib/grantry
EXPOSE 8001
ENTRYPOINT ["grantry"]
CMD ["serve"]
