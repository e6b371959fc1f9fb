ARG BUILDER=rust:1.95-bookworm

FROM ${BUILDER} AS build
WORKDIR /src
COPY . .
# Linked statically, so that the last stage needs nothing else. Naming the target keeps the flag
# away from build scripts and macros, which cannot be linked that way.
RUN target="$(rustc --print host-tuple)" \
    && RUSTFLAGS="-C target-feature=+crt-static -C strip=symbols" \
       cargo build --release --locked --package pricing-api --target "$target" \
    && cp "target/$target/release/pricing-api" /pricing-api

FROM scratch
LABEL org.opencontainers.image.title="pricing-api" \
      org.opencontainers.image.description="Prices American equity options over HTTP" \
      org.opencontainers.image.licenses="MIT"
COPY LICENSE /LICENSE
COPY --from=build /pricing-api /pricing-api
USER 65532:65532
ENV PRICING_LISTEN=0.0.0.0:8080
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=5s CMD ["/pricing-api", "healthcheck"]
ENTRYPOINT ["/pricing-api"]
