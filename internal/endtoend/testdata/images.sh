#!/bin/bash
# Makes stand-ins for the three base images from this machine's own files, so that the compose test pulls
# nothing. It needs Debian or a relative, with gcc and busybox-static.
#
#   images.sh PREFIX NATS_SERVER    makes PREFIX-go, PREFIX-runtime and PREFIX-nats
set -euo pipefail
prefix=$1 server=$2
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

# libraries lists the shared objects that the programs named on standard input need.
libraries() { { xargs -r ldd 2>/dev/null || true; } | grep -v ':$' | grep -o '/[^ ]*' | sort -u; }

# pack writes an archive of the stage and of the files named on standard input, whose links it follows.
pack() { sed 's|^/||' | sort -u | tar -c --dereference --no-recursion -C / -T - --recursion -C "$stage" .; }

path='ENV PATH=/usr/local/bin:/usr/bin:/bin'
mkdir -p "$stage"/{bin,tmp,usr/local/bin}
chmod 755 "$stage"
chmod 1777 "$stage/tmp"
cp "$(command -v busybox)" "$stage/bin/busybox"
for applet in sh wget id; do ln "$stage/bin/busybox" "$stage/bin/$applet"; done
echo "$stage/bin/busybox" | { libraries || true; } | pack | docker import -c "$path" - "$prefix-runtime"

cp "$server" "$stage/usr/local/bin/nats-server"
echo "$server" | { libraries || true; } | pack | docker import -c "$path" - "$prefix-nats"
rm "$stage/usr/local/bin/nats-server"

# The modules come from this machine's cache, which has the layout of a proxy.
root=$(go env GOROOT) modules=$(go env GOMODCACHE)/cache/download
compiler=$(dpkg -L libc6-dev linux-libc-dev "libgcc-$(gcc -dumpversion)-dev" | grep -v /share/)
programs=$(for name in gcc as ld ld.bfd "$(gcc -print-prog-name=cc1)" "$(gcc -print-prog-name=collect2)" \
	"$(gcc -print-prog-name=lto-wrapper)"; do command -v "$name"; done)
archives=$(go mod download -json | sed -n 's/.*"Zip": "\(.*\)",/\1/p')
{
	echo "$compiler" "$programs" "$(gcc -print-file-name=liblto_plugin.so)" | tr ' ' '\n'
	dpkg -L libc6 libgcc-s1 | grep -E '\.so[.0-9]*$' | grep -v /gconv/
	echo "$programs" | libraries
	find "$root/" -type f -not -path '*/testdata/*' -not -path "$root/test/*" -not -name '*_test.go'
	find "$modules" -name '*.mod' -o -name '*.info'
	echo "$archives"
} | while read -r file; do if [ -f "$file" ]; then echo "$file"; fi; done | pack |
	docker import -c "LABEL stand-in=$prefix" -c "$path:$root/bin" \
		-c "ENV GOPROXY=file://$modules GOSUMDB=off GOTOOLCHAIN=local HOME=/tmp" - "$prefix-go"
