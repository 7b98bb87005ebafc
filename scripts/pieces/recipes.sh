# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154
# For each piece, a function that prints its path, and the recipe that makes it.
#
# The folder of a kernel has vmlinuz to boot, build/ to build modules against, and
# lib/modules/RELEASE. What comes from a binary package stays at the version that was current when
# it was fetched; delete its folder to get a newer one.

linux_source=/usr/src/linux-source-6.1.tar.xz

build_epics_base() {
	start_over
	fetch_source "$1"
	mkdir base
	tar -xf source.tar.xz -C base --strip-components=1 --no-same-owner
	cd base || exit
	EPICS_HOST_ARCH=$(perl src/tools/EpicsHostArch.pl)
	export EPICS_HOST_ARCH
	# Debug information would be most of the guest's initramfs.
	local make=(make -j "$jobs" OPT_CFLAGS_YES=-O3 OPT_CXXFLAGS_YES=-O3) module
	"${make[@]}" configure.install src.install
	"${make[@]}" -C modules RELEASE.host
	for module in libcom ca database; do
		"${make[@]}" -C "modules/$module" src.install
	done
	# pvAccess and QSRV are large, and nothing that is measured runs through them.
	make+=(OPT_CXXFLAGS_YES=-O0)
	"${make[@]}" -C modules/pvData configure.install src.install
	"${make[@]}" -C modules/pvAccess configure.install src.install src/ioc.install \
		pvtoolsSrc.install
	"${make[@]}" -C modules/pva2pva configure.install pdbApp.install
}

epics_base() {
	local source=epics-base/trixie folder

	if [ -n "${EPICS_BASE-}" ]; then
		[ -e "$EPICS_BASE/include/epicsVersion.h" ] ||
			die "EPICS_BASE is $EPICS_BASE, which is no built EPICS Base; build or unset it"
		echo "$EPICS_BASE"
		return
	fi
	folder=$(piece epics-base "$source qsrv" build "building EPICS Base (6 CPU minutes)" \
		build_epics_base "$source")
	echo "$folder/base"
}

fetch_qemu() {
	start_over
	fetch_source "$1"
}

qemu() {
	local source=qemu/bookworm folder

	folder=$(piece qemu-source "$source" "build guest" \
		"fetching QEMU, whose first build takes 6 CPU minutes" fetch_qemu "$source")
	"$scripts/../tests/qemu/build-qemu" "$folder/source.tar.xz" "$cache/qemu"
}

# Prints the little-endian number of $2 bytes at offset $1 of file $3.
number_at() {
	od -An -j "$1" -N "$2" -t "u$2" "$3" | tr -d ' '
}

# An emulated processor takes seconds to decompress a kernel, so do it here. The offsets are those
# of the x86 boot protocol; the payload's last 4 bytes are its size.
decompress_kernel() {
	local start length

	start=$((($(number_at 497 1 "$1") + 1) * 512 + $(number_at 584 4 "$1")))
	length=$(($(number_at 588 4 "$1") - 4))
	dd if="$1" iflag=skip_bytes,count_bytes skip="$start" count="$length" bs=1M status=none |
		zstd -dc
}

unpack_stock_kernel() {
	local packages headers release parts

	start_over
	packages=$(kernel_packages "$1")
	headers=${packages% *}
	release=${headers#linux-headers-}
	parts=$(dependencies "$headers" '^linux-(headers|kbuild)-')
	# shellcheck disable=SC2086
	unpack_packages $packages $parts

	ln -s "root/usr/src/$headers" build
	sed -i "s|/usr/src/|$PWD/root/usr/src/|" build/Makefile
	# With this file, each module would need pahole for type information.
	rm -f build/vmlinux
	decompress_kernel "root/boot/vmlinuz-$release" > vmlinuz
	mkdir -p lib/modules
	mv "$(find root -maxdepth 4 -path "*/lib/modules/$release")" lib/modules
	depmod -b . "$release"
}

stock_kernel() {
	local folder

	folder=$(piece "kernel-$1" "$1" "build guest" "unpacking Debian's Linux $1" \
		unpack_stock_kernel "$1")
	echo "$folder/build"
}

configure_debug_kernel() {
	start_over
	mkdir build
	tar -xf "$linux_source" -C build --strip-components=1 --no-same-owner \
		--exclude '*/drivers/gpu/drm/amd/include'
	make -C build tinyconfig
	cat "$1" >> build/.config
	make -C build olddefconfig
	if grep '^CONFIG_' "$1" | grep -vxFf build/.config; then
		die "the options above did not take effect"
	fi
	touch configured
}

build_debug_kernel() {
	[ -e configured ] || configure_debug_kernel "$1"
	make -C build -j "$jobs" bzImage modules
	ln -sf build/arch/x86/boot/bzImage vmlinuz
	mkdir -p "lib/modules/$(make -s -C build kernelrelease)"
}

# The version of the Linux source, which the package list $1 installs.
linux_source_version() {
	[ -e "$linux_source" ] || install_packages "$1"
	dpkg-query -W -f '${Version}\n' linux-source-6.1
}

debug_kernel() {
	local config=$scripts/pieces/kernel-debug.config inputs folder

	inputs=$(linux_source_version test; grep CONFIG_ "$config")
	folder=$(piece kernel-debug "$inputs" "build test" \
		"building the debug kernel (19 CPU minutes)" build_debug_kernel "$config")
	echo "$folder/build"
}

unpack_checkpatch() {
	tar -xf "$linux_source" --strip-components=2 --no-same-owner --wildcards \
		'*/scripts/checkpatch.pl' '*/scripts/spelling.txt' '*/scripts/const_structs.checkpatch'
}

checkpatch() {
	local version folder

	version=$(linux_source_version lint)
	folder=$(piece checkpatch "$version" lint "unpacking checkpatch" unpack_checkpatch)
	echo "$folder/checkpatch.pl"
}

unpack_guest_tools() {
	start_over
	unpack_packages "$@"
}

# Installed, these would start daemons or replace the host's own.
guest_tools() {
	local packages=(busybox chrony linuxptp pps-tools udev) folder

	folder=$(piece guest-tools "${packages[*]}" guest "unpacking the guest's programs" \
		unpack_guest_tools "${packages[@]}")
	echo "$folder/root"
}

bootstrap_debian() {
	local kernels

	start_over
	kernels=$(kernel_packages 6.1; kernel_packages 6.12)
	debootstrap --variant=minbase bookworm root "$(main_mirror)"
	host_mirrors | sed -n 's/.* bookworm-.*/deb & main/p' >> root/etc/apt/sources.list
	apt-config dump | grep -E '^Acquire::https?::Proxy' > root/etc/apt/apt.conf.d/proxy || true
	mkdir -p root/etc/initramfs-tools/conf.d root/usr/share/initramfs-tools/modules.d
	echo MODULES=list > root/etc/initramfs-tools/conf.d/small
	printf '%s\n' virtio_pci virtio_blk ext4 > root/usr/share/initramfs-tools/modules.d/guest
	"$scripts/in-root" root apt-get update
	# shellcheck disable=SC2086
	"$scripts/in-root" root apt-get install -y --no-install-recommends "$@" $kernels
}

# A clean Debian with both kernels, for the test of our packages. Making it needs root.
debian_root() {
	local packages=(systemd-sysv udev dbus sudo zstd) folder

	[ "$(id -u)" -eq 0 ] || die "debootstrap needs root; run this as root"
	folder=$(piece debian-root "${packages[*]}" deb "installing a clean Debian" \
		bootstrap_debian "${packages[@]}")
	echo "$folder/root"
}
