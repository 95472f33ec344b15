#!/usr/bin/env bash
# Installs what the tests need, then lints, type-checks, builds and tests everything.
set -euo pipefail
cd "$(dirname "$0")/.."

# Each Debian package, and a command or file that shows that it is there.
needs=(
  qemu-system-x86:qemu-system-x86_64 qemu-utils:qemu-img seabios:/usr/share/seabios/bios.bin
  "chromium:${DRIVEBAY_CHROMIUM:-chromium}" "firefox-esr:${DRIVEBAY_FIREFOX:-firefox-esr}"
  nasm:nasm gcc:gcc libc6-dev:/usr/include/signal.h gdb:gdb git:git
  xorriso:xorriso mtools:mcopy dosfstools:mkfs.fat zip:zip zstd:zstd
)
export PATH=$PATH:/usr/sbin:/sbin
missing=()
for need in "${needs[@]}"; do
  [[ -e ${need#*:} ]] || command -v "${need#*:}" >/dev/null || missing+=("${need%%:*}")
done

if ((${#missing[@]})); then
  if ! command -v apt-get >/dev/null; then
    echo "The tests need these, as Debian names them: ${missing[*]}. Install them and run npm test again." >&2
    exit 1
  fi
  as_root=()
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qqy --no-install-recommends "${missing[@]}" fonts-dejavu-core
fi

npm install --ignore-scripts
bash guests/debian/build >/dev/null
npm run build
npm run lint
npm run typecheck
npx playwright test
npx vitest run
