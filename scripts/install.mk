# SPDX-License-Identifier: MIT
# make install and make deb. Of the parts of install, only install-ioc needs EPICS.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
UDEVDIR ?= $(PREFIX)/lib/udev
UNITDIR ?= $(PREFIX)/lib/systemd/system
# The daemon and DKMS look here whatever the prefix is.
CONFIG_FILE := /etc/regdev/regdevd.conf
DKMS_SOURCE := /usr/src/regdev-$(VERSION)

MAN_PAGES := $(patsubst docs/man/%.scd,$(BUILD)/man/%,$(wildcard docs/man/*.scd))
IOC_MAN_PAGE := $(BUILD)/man/regdev-ioc.1
TEST_PREREQUISITES += $(MAN_PAGES)

$(BUILD)/man/%: docs/man/%.scd
	@mkdir -p $(@D)
	@scdoc < $< > $@

# $(call put,MODE,FILES,FOLDER) and $(call put_filled_in,TEMPLATE,FILE)
put = $(if $(2),install -D -m $(1) -t "$(DESTDIR)$(3)" $(2))
put_filled_in = sed -e 's|@PREFIX@|$(PREFIX)|g' -e 's|@LIBDIR@|$(LIBDIR)|g' \
	-e 's|@VERSION@|$(VERSION)|g' -e 's|@LIB_PACKAGES@|$(LIB_PACKAGES)|g' $(1) | \
	install -D -m 644 /dev/stdin "$(DESTDIR)$(2)"
put_manual = $(foreach page,$(1), \
	$(call put,644,$(page),$(PREFIX)/share/man/man$(subst .,,$(suffix $(page)))) &&) true

.PHONY: install install-library install-programs install-dkms install-ioc deb test-packages
install: install-library install-programs install-dkms install-ioc

install-library: $(LIB_SHARED) $(LIB_STATIC)
	install -D -m 644 $(BUILD)/lib/$(LIB_SONAME) "$(DESTDIR)$(LIBDIR)/libregdev.so.1.$(VERSION)"
	ln -sf libregdev.so.1.$(VERSION) "$(DESTDIR)$(LIBDIR)/$(LIB_SONAME)"
	ln -sf $(LIB_SONAME) "$(DESTDIR)$(LIBDIR)/libregdev.so"
	$(call put,644,$(LIB_STATIC),$(LIBDIR))
	$(call put,644,$(wildcard lib/include/regdev/*.h),$(PREFIX)/include/regdev)
	$(call put,644,$(wildcard kernel/uapi/linux/*.h),$(PREFIX)/include/linux)
	$(call put_filled_in,debian/system/regdev.pc.in,$(LIBDIR)/pkgconfig/regdev.pc)

install-programs: $(PROGRAMS) $(MAN_PAGES)
	$(call put,755,$(filter $(BUILD)/bin/%,$(PROGRAMS)),$(PREFIX)/bin)
	$(call put,644,$(wildcard udev/*.rules),$(UDEVDIR)/rules.d)
	$(call put,755,$(filter-out %.rules,$(wildcard udev/*)),$(UDEVDIR))
	$(call put_filled_in,debian/system/regdevd.service.in,$(UNITDIR)/regdevd.service)
	install -D -m 644 debian/system/sysusers.conf "$(DESTDIR)$(PREFIX)/lib/sysusers.d/regdev.conf"
	$(call put,644,debian/system/regdevctl,$(PREFIX)/share/bash-completion/completions)
	$(call put_manual,$(filter-out $(IOC_MAN_PAGE),$(MAN_PAGES)))
	test -e "$(DESTDIR)$(CONFIG_FILE)" || \
		install -D -m 644 debian/system/regdevd.conf "$(DESTDIR)$(CONFIG_FILE)"

install-dkms:
	rm -rf "$(DESTDIR)$(DKMS_SOURCE)"
	find Kbuild kernel -type f \( -name Kbuild -o -name Makefile -o -name '*.[ch]' \) \
		-not -name '*.mod.c' -exec install -D -m 644 {} "$(DESTDIR)$(DKMS_SOURCE)/{}" ';'
	$(call put_filled_in,debian/system/dkms.conf.in,$(DKMS_SOURCE)/dkms.conf)

install-ioc: ioc $(IOC_MAN_PAGE)
	$(call put,755,$(BUILD)/bin/regdev-ioc,$(PREFIX)/bin)
	$(call put,644,$(IOC_SHIPPED_DATABASES),$(PREFIX)/share/regdev/db)
	$(call put,644,$(wildcard ioc/displays/*.bob),$(PREFIX)/share/regdev/displays)
	$(call put_manual,$(IOC_MAN_PAGE))

# The packages are built in a copy, with Debian's flags, and end up in build/deb.
deb:
	@scripts/setup deb
	@rm -rf $(BUILD)/deb && mkdir -p $(BUILD)/deb/regdev
	@tar -c --exclude=./$(BUILD) --exclude=./.git . | tar -x -C $(BUILD)/deb/regdev
	cd $(BUILD)/deb/regdev && env -u MAKEFLAGS -u MAKELEVEL dpkg-buildpackage -b --no-sign
	lintian --fail-on error $(BUILD)/deb/*.changes
	@ls $(BUILD)/deb/*.deb

test-packages: deb
	@scripts/setup test
	@$(PYTHON) -m pytest tests/system/rig/check_packages.py $(PYTEST_ARGS)
