# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154
# The cache: one folder for each piece and set of inputs, shared by all checkouts.

say() {
	echo "setup: $*" >&2
}

die() {
	say "$@"
	exit 1
}

# Holds a lock until the calling (sub)shell ends.
lock() {
	local descriptor

	mkdir -p "$cache"
	exec {descriptor}> "$cache/$1.lock"
	if ! flock -n "$descriptor"; then
		say "waiting for another set-up that works on $1"
		flock "$descriptor"
	fi
}

# Copies its input to the log $2, and says now and then that $1 is alive.
show_progress() {
	local line lines=0 start=$SECONDS shown=$SECONDS

	while IFS= read -r line; do
		printf '%s\n' "$line"
		lines=$((lines + 1))
		if ((SECONDS - shown >= 20)); then
			shown=$SECONDS
			say "  $1: $((SECONDS - start)) s, $lines lines of log"
		fi
	done > "$2"
}

# Stops at the first command that fails, and names it: it may have printed nothing.
run_recipe() (
	set -eE
	trap 'echo "failed: $BASH_COMMAND" >&2' ERR
	"$@"
)

# piece NAME INPUTS LISTS DESCRIPTION RECIPE...: prints the folder of NAME for these INPUTS.
# If that is not complete, installs the package LISTS and runs RECIPE in it. The mark comes last,
# so a recipe may find what an interrupted run left behind.
piece() {
	local name=$1 lists description=$4 folder status

	read -ra lists <<< "$3"
	folder=$cache/$name-$(sha256sum <<< "$2" | cut -c1-12)
	shift 4
	[ -e "$folder/done" ] || (
		lock "$name"
		[ ! -e "$folder/done" ] || exit 0
		install_packages "${lists[@]}"
		say "$description"
		mkdir -p "$folder"
		cd "$folder" || exit
		# In a condition, the recipe would run on after a command of it has failed.
		set +e
		run_recipe "$@" < /dev/null 2>&1 | show_progress "$name" "$folder.log"
		status=$?
		if [ $status -ne 0 ]; then
			tail -n 30 "$folder.log" >&2
			die "$name failed; all its output is in $folder.log. It is safe to try again."
		fi
		touch "done"
	)
	echo "$folder"
}

# For recipes that cannot resume: empties the piece's folder.
start_over() {
	find . -mindepth 1 -delete
}
