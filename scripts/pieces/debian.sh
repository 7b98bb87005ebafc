# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154
# Installing Debian's packages, and fetching them without installing.

is_debian_12() {
	grep -qsx 'VERSION_CODENAME=bookworm' /etc/os-release
}

# Prints the packages of the named lists in scripts/packages.
listed_packages() {
	local list

	for list; do
		sed -e 's/[[:space:]]*#.*//' -e '/^$/d' "$scripts/packages/$list.list"
	done | sort -u
}

missing_packages() {
	listed_packages "$@" | grep -vxFf <(
		dpkg-query -W -f '${db:Status-Status} ${Package}\n' | sed -n 's/^installed //p') || true
}

as_root() {
	if [ "$(id -u)" -eq 0 ]; then
		"$@"
	elif command -v sudo > /dev/null; then
		sudo "$@"
	else
		die "there is no sudo; install those packages as root, then try again"
	fi
}

install_packages() {
	local missing
	local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=600)

	[ -z "${REGDEV_NO_INSTALL-}" ] || return 0
	if ! is_debian_12; then
		say "this is not Debian 12. Install what your distribution has for these packages:"
		listed_packages "$@" | xargs | fold -sw 78 >&2
		die "then set REGDEV_NO_INSTALL=1, and EPICS_BASE to a built EPICS Base 7." \
			"The guest of the demo and the tests needs Debian 12, which may be a container."
	fi
	mapfile -t missing < <(missing_packages "$@")
	[ ${#missing[@]} -gt 0 ] || return 0
	say "installing these Debian packages$([ "$(id -u)" -eq 0 ] || echo ' through sudo'):"
	fold -sw 78 <<< "${missing[*]}" >&2
	{
		# An interrupted installation has to be finished before apt does anything.
		[ -z "$(dpkg --audit 2> /dev/null)" ] || as_root dpkg --configure -a
		as_root "${apt[@]}" update || say "some package lists could not be updated"
		as_root "${apt[@]}" install -y --no-install-recommends "${missing[@]}"
	} >&2
}

# Prints "ADDRESS SUITE" for each of the host's sources of Debian 12.
host_mirrors() {
	# shellcheck disable=SC2016
	apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE)' \
		'Identifier: Packages' 'Component: main' |
		sed -En 's/ (bookworm|(old)*stable)(-security|-updates)?$/ bookworm\3/p' | sort -u
}

# The first of them that is Debian's main archive, and not another one that has such a suite.
main_mirror() {
	host_mirrors | sed -n 's/ bookworm$//p' | awk '
		/debian(\/|\.list\/?)$/ && !best { best = $0 }
		!first { first = $0 }
		END { print best ? best : first }'
}

private_sources() {
	local key='[signed-by=/usr/share/keyrings/debian-archive-keyring.gpg]' mirror

	mirror=$(main_mirror)
	[ -n "$mirror" ] || die "apt has no source for Debian 12 (bookworm, main); add one"
	echo "deb $key $mirror bookworm main"
	host_mirrors | sed -En "s|^(.* bookworm-.*)|deb $key \\1 main|p"
	echo "deb-src $key $mirror bookworm main"
	echo "deb-src $key $mirror trixie main"
}

# private_apt get|cache ARGUMENT...: apt with a state of our own, which needs no root, has source
# packages, and leaves the host's settings alone.
private_apt() (
	local tool=apt-$1 state=$cache/apt
	local options=(-q -o "Dir::Etc::SourceList=$state/sources.list" -o Dir::Etc::SourceParts=-
		-o "Dir::State::Lists=$state/lists" -o "Dir::Cache=$state/cache"
		-o Dir::State::status=/dev/null -o Dir::Cache::pkgcache=pkgcache.bin
		-o Acquire::Languages=none -o Acquire::Retries=3 -o "APT::Sandbox::User=$(id -un)")

	shift
	lock apt
	if [ -z "$(find "$state/updated" -mmin -60 2> /dev/null)" ]; then
		mkdir -p "$state/lists/partial" "$state/cache/archives/partial"
		private_sources > "$state/sources.list"
		apt-get "${options[@]}" --error-on=any update >&2
		touch "$state/updated"
	fi
	"$tool" "${options[@]}" "$@"
)

# Prints the packages that $1 depends on and whose names match $2.
dependencies() {
	private_apt cache depends "$1" | sed -n 's/^ *|\?Depends: //p' | grep -E "$2"
}

# Prints the headers and the image of the newest Linux of series $1 that has both. The meta-packages
# will not do: while a new kernel waits to be signed, they name headers that have left the archive.
kernel_packages() {
	local names release image

	names=$(private_apt cache pkgnames linux-)
	while read -r release; do
		for image in "linux-image-$release"{,-unsigned}; do
			if grep -qxF "$image" <<< "$names"; then
				echo "linux-headers-$release $image"
				return
			fi
		done
	done < <(sed -En "s/^linux-headers-(${1/./\\.}\..*[0-9]-amd64)$/\1/p" <<< "$names" | sort -rV)
	die "Debian's archive has no Linux $1 with both image and headers; is its security suite among" \
		"apt's sources?"
}

# Unpacks binary packages into ./root, running none of their scripts.
unpack_packages() {
	local file

	private_apt get download "$@"
	for file in ./*.deb; do
		dpkg-deb --extract "$file" root
		rm "$file"
	done
}

# Fetches the upstream tarball of PACKAGE/SUITE as ./source.tar.xz.
fetch_source() {
	private_apt get source --download-only --tar-only "$1"
	mv ./*.orig.tar.xz source.tar.xz
	rm -f ./*.debian.tar.*
}
