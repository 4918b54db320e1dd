# Build from the root of the repository:  docker build -f docker/Dockerfile -t tabulog .

# Lays out the whole file system of the image under /image.
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo rustc --locked --release --bin tabulog -- -C target-feature=+crt-static -C strip=symbols \
 && sh docker/lay-out.sh target/release/tabulog /image

FROM scratch
COPY --from=build /image/root/ /
COPY --from=build --chown=65532:65532 /image/writable/ /
USER 65532:65532
WORKDIR /data
VOLUME /data
ENV PATH=/bin TABULOG_LISTEN=0.0.0.0:7411 TABULOG_STORE=/data
EXPOSE 7411
HEALTHCHECK --interval=10s --timeout=5s --start-period=10s CMD ["/bin/tabulog", "ready", "--retries", "0"]
ENTRYPOINT ["/bin/tabulog"]
CMD ["serve"]
