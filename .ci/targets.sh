# What the checks on other targets share. Debian's compiler builds the standard library for each, and QEMU runs the result.
export CARGO_TARGET_THUMBV7EM_NONE_EABIHF_LINKER=ld.lld
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER='qemu-aarch64 -L /usr/aarch64-linux-gnu'

cross() { RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 /usr/bin/cargo "$@"; }
on_aarch64() { cross "$1" --quiet --locked -Zbuild-std --target aarch64-unknown-linux-gnu --target-dir target/cross "${@:2}"; }
at_most() { [ "$2" -le "$3" ] || { echo "$1 is $2 bytes, above $3" >&2; exit 1; }; echo "$1: $2 bytes"; }
