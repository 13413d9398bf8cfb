#!/bin/sh
# Packs built binaries, with the API and the manual, as OUT/headroom-VERSION-TARGET.tar.gz and its SHA-256.
set -eu

bin=${1:?usage: archive.sh BINARIES OUT}
out=${2:?usage: archive.sh BINARIES OUT}
name="headroom-$("$bin/headroom" --version | cut -d' ' -f2)-$(rustc -vV | sed -n 's/^host: //p')"
staging=$(mktemp -d)
trap 'rm -rf "$staging"' EXIT
root=$staging/$name

mkdir -p "$out" "$root/bin" "$root/completions" "$root/proto"
cp "$bin/headroom" "$bin/uncertainty-svc" "$bin/scheduler-svc" "$root/bin"
cp -R README.md LICENSE docs deploy examples "$root"
cp -R proto/headroom "$root/proto"
for shell in bash zsh fish; do
    "$bin/headroom" completions $shell >"$root/completions/headroom.$shell"
done

tar -czf "$out/$name.tar.gz" -C "$staging" "$name"
if command -v sha256sum >/dev/null; then digest=sha256sum; else digest="shasum -a 256"; fi
(cd "$out" && $digest "$name.tar.gz" >"$name.tar.gz.sha256")
echo "$out/$name.tar.gz"
