# Development: demo, test, test-newest, lint, fuzz, bench, bench-vm, test-vm, test-arm, clean.
# Each sets up what it needs.
# Deployment: deb, install, uninstall. See docs/deployment.md.

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
SOURCES := ledd native setup.py pyproject.toml MANIFEST.in README.md LICENSE
GUARD := ledd/engine/ledd-guard
VERSION = $(shell sed -n 's/^__version__ = "\(.*\)"/\1/p' ledd/__init__.py)
NEWEST_PYTHON ?= python
SYSTEM_PATH := /usr/sbin:/usr/bin:/sbin:/bin
# The tests spend half their time waiting for light, so this suits even two cores.
PYTEST := $(BIN)/pytest -n 4 --dist worksteal
# What a second D-Bus library can change: messages, callers and descriptors.
BUS_TESTS := $(patsubst %,tests/service/test_%.py,api colors descriptors levels load reload requests tags) \
	tests/deploy/test_access.py tests/deploy/test_suspend.py
SYSTEM_PACKAGES := PYTHON='$(PYTHON)' sh .ci/system-packages
PACKAGE_JOBS := $(addprefix packages-,build demo test fuzz vm arm deb)
# The tests start ledd some 1,000 times, and would otherwise compile it each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: all demo test test-newest lint fuzz bench bench-vm test-vm test-arm deb clean \
	install install-system-files install-quick-leddctl uninstall $(PACKAGE_JOBS)
.NOTPARALLEL:

all: $(VENV)/runtime.stamp

demo: packages-demo $(VENV)/runtime.stamp
	$(BIN)/leddctl demo

test: packages-test $(VENV)/dev.stamp
	$(MAKE) -j 3 -C tests/native test
	LEDD_DBUS_LIBRARY=dbus-next $(PYTEST)
	LEDD_DBUS_LIBRARY=dbus-fast $(PYTEST) $(BUS_TESTS)

# conda-forge has each Python long before Debian does.
test-newest:
	@command -v micromamba >/dev/null || { echo "This needs micromamba." >&2; exit 1; }
	rm -rf build/newest
	micromamba create --quiet --yes --prefix $(CURDIR)/build/newest/python \
		--override-channels --channel conda-forge '$(NEWEST_PYTHON)'
	build/newest/python/bin/python --version
	$(MAKE) test PYTHON=$(CURDIR)/build/newest/python/bin/python VENV=build/newest/venv

lint: $(VENV)/dev.stamp
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(MAKE) -C tests/native one-way

fuzz: packages-fuzz
	$(MAKE) -C tests/native fuzz

bench: packages-test $(VENV)/dev.stamp
	$(BIN)/python tests/bench/run.py

bench-vm: packages-vm $(BIN)/pip
	$(BIN)/python tests/vm/run.py $(if $(DEBIAN),--debian $(DEBIAN)) --run 'python3 tests/vm/guest/peers.py'

test-vm: packages-vm $(BIN)/pip
	$(BIN)/python tests/vm/run.py $(if $(DEBIAN),--debian $(DEBIAN))

test-arm: packages-arm
	$(MAKE) -j 2 -C tests/native test-arm

# Builds in a copy, because Debian's tools write into the source tree and its parent. They get
# the system's PATH, so that they use Debian's Python and no other. ledd-no-polkit is put aside,
# so that installing dist/*.deb does not turn polkit off.
deb: packages-deb
	rm -rf build/deb dist/ledd*.deb dist/extra
	mkdir -p build/deb/ledd dist/extra
	tar -c $(addprefix --exclude=,__pycache__ '*.so' $(GUARD)) \
		$(SOURCES) Makefile dbus debian docs systemd | tar -x -C build/deb/ledd
	sed "s/@VERSION@/$(VERSION)/; s/@DATE@/$$(date -R)/" debian/changelog.in \
		> build/deb/ledd/debian/changelog
	cd build/deb/ledd && env -u MAKEFLAGS PATH=$(SYSTEM_PATH) \
		dpkg-buildpackage --build=binary --no-sign >../log 2>&1 || { tail -n 30 ../log; exit 1; }
	PATH=$(SYSTEM_PATH) lintian --fail-on error build/deb/*.changes
	cp build/deb/ledd_*.deb build/deb/ledd-dkms_*.deb dist
	cp build/deb/ledd-no-polkit_*.deb dist/extra

# Keeps the virtual environment and the guest, which are slow to make.
clean:
	rm -rf $(filter-out build/vm,$(wildcard build/*)) dist *.egg-info $(VENV)/*.stamp $(GUARD)
	rm -rf .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find ledd tests \( -name __pycache__ -o -name '*.so' \) -prune -exec rm -rf {} +

$(PACKAGE_JOBS):
	@$(SYSTEM_PACKAGES) $(@:packages-%=%)

# The directory is listed too, so that removing a file counts as a change.
BUILD_INPUTS := setup.py pyproject.toml native $(wildcard native/*.[ch] $(foreach d,guard i2c kernel,native/$(d) native/$(d)/*))

$(BIN)/pip: | packages-build
	$(PYTHON) -m venv $(VENV)

$(VENV)/runtime.stamp: $(BUILD_INPUTS) | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/dev.stamp: $(BUILD_INPUTS) | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/runtime.stamp

# Installing

PREFIX ?= /usr/local
# The service cannot see home directories, so this is not the Python of a user.
SERVICE_PYTHON ?= /usr/bin/python3
EXTRAS ?= gpio

BINDIR ?= $(PREFIX)/bin
DATADIR ?= $(PREFIX)/share
PACKAGEDIR := $(PREFIX)/lib/ledd

# systemd, udev and the bus look in fixed places, whatever the prefix.
SEARCHED_PREFIX := $(filter /usr /usr/local,$(PREFIX:/=))
SYSTEMDIR ?= $(if $(SEARCHED_PREFIX),$(SEARCHED_PREFIX)/lib,/etc)
ACTIVATIONDIR ?= $(or $(SEARCHED_PREFIX),/usr/local)/share/dbus-1/system-services
POLICYDIR ?= $(if $(filter /usr,$(SEARCHED_PREFIX)),/usr/share,/etc)/dbus-1/system.d

# polkit 122 reads actions from nowhere else.
ACTIONDIR ?= /usr/share/polkit-1/actions
RULESDIR := $(SYSTEMDIR)/udev/rules.d
ZSHDIR := $(DATADIR)/zsh/site-functions

UNIT := $(SYSTEMDIR)/systemd/system/ledd.service
LAUNCHERS := ledd.main:$(BINDIR)/ledd ledd.cli.main:$(BINDIR)/leddctl

# An upgrade keeps the choice: a running ledd --no-polkit must not meet the open policy.
POLKIT ?= $(if $(shell grep -se --no-polkit "$(DESTDIR)$(UNIT)"),no,yes)
NO_POLKIT := $(filter no,$(POLKIT))
$(if $(filter yes no,$(POLKIT)),,$(error POLKIT must be yes or no, not '$(POLKIT)'))

# SOURCE:DESTINATION of each file that is copied as it is.
into = $(foreach file,$(wildcard $(1)),$(file):$(2)/$(notdir $(file)))
FILES := \
	systemd/ledd.sysusers:$(SYSTEMDIR)/sysusers.d/ledd.conf \
	$(call into,systemd/*.rules,$(RULESDIR)) \
	$(call into,dbus/$(if $(NO_POLKIT),no-polkit/)*.conf,$(POLICYDIR)) \
	$(call into,dbus/*.service,$(ACTIVATIONDIR)) \
	$(call into,dbus/*.policy,$(ACTIONDIR)) \
	$(call into,dbus/*.rules,$(dir $(ACTIONDIR:/=))rules.d) \
	$(call into,dbus/*.xml,$(DATADIR)/dbus-1/interfaces) \
	$(call into,ledd/boards/*.toml,$(DATADIR)/ledd/boards) \
	$(foreach n,1 5 8,$(call into,docs/man/*.$(n),$(DATADIR)/man/man$(n))) \
	$(addsuffix :$(DATADIR)/bash-completion/completions/leddctl,$(wildcard ledd/cli/completion/*.bash)) \
	$(addsuffix :$(ZSHDIR)/_leddctl,$(wildcard ledd/cli/completion/*.zsh))

CHECK_PREFIX = $(if $(and $(filter 1,$(words $(PREFIX))),$(filter /%,$(PREFIX))),, \
	$(error PREFIX must be an absolute path without spaces, not '$(PREFIX)'))

INSTALL_SYSTEM_FILES = set -e; umask 022; \
	mkdir -p "$(DESTDIR)/etc/ledd"; \
	sed 's|@BINDIR@|$(BINDIR)|$(if $(NO_POLKIT),; /^ExecStart=/s/$$/ --no-polkit/)' \
		systemd/ledd.service.in | \
		install -D -m 644 /dev/stdin "$(DESTDIR)$(UNIT)"; \
	for pair in $(FILES); do install -D -m 644 "$${pair%%:*}" "$(DESTDIR)$${pair\#*:}"; done

# Puts the C program in the place of the Python leddctl, to which it hands whatever is not plain.
QUICK_LEDDCTL = set -e; umask 022; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; \
	$(CC) -std=gnu11 -O2 -Wall -Wextra $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -o "$$work/leddctl" \
		-DPYTHON_LEDDCTL='"$(PACKAGEDIR)/leddctl"' native/leddctl/leddctl.c -lsystemd; \
	[ "$$(head -c 2 "$(DESTDIR)$(BINDIR)/leddctl")" != '\#!' ] || \
		install -D -m 755 "$(DESTDIR)$(BINDIR)/leddctl" "$(DESTDIR)$(PACKAGEDIR)/leddctl"; \
	install -m 755 "$$work/leddctl" "$(DESTDIR)$(BINDIR)/leddctl"

# pip builds from a copy, so that root leaves nothing in the checkout, and a failed build leaves
# the installed version alone. The byte code is compiled here because the service cannot write it.
install:
	$(CHECK_PREFIX)
	@$(SERVICE_PYTHON) -m pip --version >/dev/null || \
		{ echo "$(SERVICE_PYTHON) needs pip (Debian: python3-pip)." >&2; exit 1; }
	@set -e; umask 022; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; \
	mkdir "$$work/source"; \
	cp -R $(SOURCES) "$$work/source"; \
	echo "Building ledd for $(SERVICE_PYTHON)"; \
	PIP_ROOT_USER_ACTION=ignore $(SERVICE_PYTHON) -m pip install --quiet --no-compile \
		--disable-pip-version-check --no-warn-conflicts --target "$$work/packages" \
		"$$work/source$(if $(EXTRAS),[$(EXTRAS)])"; \
	rm -rf "$$work/packages/bin" "$(DESTDIR)$(PACKAGEDIR)"; \
	mkdir -p "$(DESTDIR)$(PREFIX)/lib"; \
	cp -R "$$work/packages" "$(DESTDIR)$(PACKAGEDIR)"; \
	$(SERVICE_PYTHON) -m compileall -q --invalidation-mode checked-hash \
		-d "$(PACKAGEDIR)" "$(DESTDIR)$(PACKAGEDIR)"; \
	for pair in $(LAUNCHERS); do \
		printf '%s\n' '#!$(SERVICE_PYTHON) -IS' 'import sys' '' \
			'sys.path.insert(0, "$(PACKAGEDIR)")' "from $${pair%%:*} import main" '' \
			'sys.exit(main())' > "$$work/launcher"; \
		install -D -m 755 "$$work/launcher" "$(DESTDIR)$${pair#*:}"; \
	done
	@if $(CC) $(CPPFLAGS) -E -include systemd/sd-bus.h -x c /dev/null >/dev/null 2>&1; then \
		$(QUICK_LEDDCTL); \
	else echo "leddctl stays in Python, which is slower (Debian: libsystemd-dev)."; fi
	@$(INSTALL_SYSTEM_FILES)
	@echo "Installed under $(DESTDIR)$(PREFIX). docs/deployment.md has the next steps."

# For a distribution's package, which installs the Python in its own way.
install-system-files:
	$(CHECK_PREFIX)
	@$(INSTALL_SYSTEM_FILES)

install-quick-leddctl:
	$(CHECK_PREFIX)
	@$(QUICK_LEDDCTL)

# The board file, the saved levels, the user and the groups stay.
uninstall:
	$(CHECK_PREFIX)
	rm -rf "$(DESTDIR)$(PACKAGEDIR)"
	rm -f "$(DESTDIR)$(UNIT)"
	@for pair in $(LAUNCHERS) $(FILES); do rm -fv "$(DESTDIR)$${pair#*:}"; done
	@for dir in $(DATADIR)/ledd/boards $(DATADIR)/ledd /etc/ledd; do \
		[ ! -d "$(DESTDIR)$$dir" ] || rmdir --ignore-fail-on-non-empty "$(DESTDIR)$$dir"; \
	done
