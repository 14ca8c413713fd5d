FROM rust:1-bookworm AS build
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/source/target \
    cargo build --release --locked --bin hookkeeper && cp target/release/hookkeeper /hookkeeper

# The image holds no PostgreSQL: give it DATABASE_URL, and a configuration that listens on 0.0.0.0.
FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin hookkeeper
COPY --from=build /hookkeeper /usr/local/bin/hookkeeper
USER 10001
ENV HOOKKEEPER_CONFIG=/etc/hookkeeper/hookkeeper.toml
EXPOSE 8080 8081
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["curl", "--fail", "--silent", "http://127.0.0.1:8080/readyz"]
ENTRYPOINT ["hookkeeper"]
CMD ["serve"]
