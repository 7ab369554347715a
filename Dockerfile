# The base images can be replaced, for a mirror or for images of your own. The first needs Go, a C
# compiler and a static C library; the second needs only wget, for the health check.
ARG GO_IMAGE=golang:1.26-bookworm
ARG RUNTIME_IMAGE=busybox:stable

FROM ${GO_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=1 go build -trimpath -tags netgo,osusergo,sqlite_omit_load_extension \
    -ldflags '-s -w -linkmode external -extldflags -static' -o /punctum ./cmd/punctum

FROM ${RUNTIME_IMAGE}
COPY --from=build /punctum /usr/local/bin/punctum
USER 65534:65534
WORKDIR /data
ENTRYPOINT ["punctum"]
CMD ["--help"]
