# `make help` lists the targets. Each installs the tools that it needs (see scripts/setup).

.PHONY: help demo build package stage runtime bench clean setup setup-test \
	test test-rust test-erlang test-debian lint lint-rust lint-erlang
.NOTPARALLEL:
.DEFAULT_GOAL := build

export CARGO_TARGET_DIR := $(CURDIR)/target

# What the included makefiles build on.
COMMAND := $(CURDIR)/target/debug/mixed-choice
STAGE := $(CURDIR)/_build/stage
RUNTIME := $(CURDIR)/_build/default/lib/mixed_choice
PLT ?= _build/otp.plt
ERLC := erlc +debug_info -Werror
XREF := scripts/xref -pa "$(RUNTIME)/ebin"
# OTP 26 made -Wunknown the default. With it, OTP 25 finds what a later one would.
DIALYZE := dialyzer --quiet --no_check_plt -Wunknown -Wunmatched_returns
DIALYZER = $(DIALYZE) --plt $(PLT) "$(RUNTIME)/ebin"

# Tools, as COMMAND, COMMAND=DEBIAN_PACKAGE,... or ERLANG_APPLICATION.app
C_COMPILER := cc=gcc,libc6-dev
NEEDS := $(C_COMPILER) git erl=erlang-base rebar3
TEST_NEEDS := dialyzer=erlang-dialyzer dot=graphviz nvim=neovim

help:
	@echo "make demo      generate the Timeout protocol through the plugin, and play it"
	@echo "make test      run every test"
	@echo "make test-debian [RELEASE=testing]"
	@echo "               run the Erlang and Elixir tests on Debian 13, or another release (as root)"
	@echo "make build     build the command, as target/release/mixed-choice"
	@echo "make package   build tarballs that install without cargo, in _build/packages"
	@echo "make bench     run the benchmarks, and write _build/bench/results.json"
	@echo "make lint      rustfmt, clippy, compiler warnings, xref and Dialyzer"
	@echo "make clean     remove what was built"

setup:
	@scripts/setup $(NEEDS)

setup-test:
	@scripts/setup $(NEEDS) $(TEST_NEEDS)

demo: stage
	cd examples/demo && rebar3 compile
	@cd examples/demo && ERL_LIBS=_build/default/lib:_build/default/checkouts \
		erl -noshell -eval 'demo:main(), halt().'

build:
	@scripts/setup $(C_COMPILER)
	cargo build --locked --release --workspace

package:
	@scripts/setup $(C_COMPILER)
	scripts/stage _build/packages/stage release
	scripts/package _build/packages/stage _build/packages

# The command, and the three packages with their NIFs in $(STAGE). The projects in this repository
# name that folder as their `checkouts_dir`, so that none of them runs cargo.
stage: setup
	scripts/stage "$(STAGE)" dev

# The runtime, compiled, in $(RUNTIME).
runtime: setup
	rebar3 compile

test: test-rust test-erlang

test-rust: setup-test
	cargo test --locked --workspace --no-fail-fast

# Whatever depends on the release of OTP belongs under test-erlang or lint-erlang.
test-erlang:: setup-test $(PLT)
	MIXED_CHOICE_PLT="$(abspath $(PLT))" rebar3 ct

RELEASE ?= trixie
test-debian:
	scripts/in-debian $(RELEASE) make test-erlang

bench:: setup-test

lint: lint-rust lint-erlang

lint-rust: setup
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	cargo fmt --manifest-path fuzz/Cargo.toml --check
	@# Nothing is linked, so any file can stand in for libFuzzer, which would need a C++ compiler.
	CUSTOM_LIBFUZZER_PATH="$(CURDIR)/fuzz/Cargo.toml" CARGO_PROFILE_DEV_DEBUG=false \
		cargo clippy --locked --manifest-path fuzz/Cargo.toml --all-targets -- -D warnings

# The suites and the demo call role modules, so those are generated and compiled first.
LINT := _build/lint
RUNTIME_HEADERS = $(addprefix -I ,$(shell find erlang_app/src -type d))
lint-erlang:: setup-test stage runtime $(PLT)
	rm -rf $(LINT) && mkdir -p $(LINT)/source $(LINT)/test $(LINT)/roles $(LINT)/outlines
	scripts/unpack-rebar3 $(LINT)/rebar3
	"$(COMMAND)" gen test/protocols/accept/*.scr test/*_data/*.scr --no-callbacks \
		--out $(LINT)/roles >/dev/null
	$(ERLC) +warn_untyped_record -o $(LINT)/roles $(LINT)/roles/*.erl
	$(ERLC) +warn_missing_spec_all -pa $(LINT)/roles -pa $(LINT)/rebar3 -pa "$(RUNTIME)/ebin" \
		$(RUNTIME_HEADERS) -o $(LINT)/source \
		$$(find erlang_app/src rebar_plugin/src -name '*.erl') examples/demo/src/*.erl
	@# Role modules from earlier generators are kept as they were, whatever a later OTP warns of.
	erlc +debug_info -W0 -o $(LINT)/test $$(find test -name 'gen_*.erl')
	$(ERLC) -pa $(LINT)/roles -pa $(LINT)/source -pa $(LINT)/test $(RUNTIME_HEADERS) \
		-o $(LINT)/test $$(find test -name '*.erl' ! -name 'gen_*')
	scripts/xref -pa $(LINT)/rebar3 $(LINT)/roles $(LINT)/source $(LINT)/test
	$(ERLC) +warn_missing_spec_all -o $(LINT)/outlines rebar_plugin/dialyzer/*.erl
	$(DIALYZE) --plt $(PLT) $(LINT)/source $(LINT)/outlines $(LINT)/roles/gen_timeout_*.beam

# The last three are what the first three call.
$(PLT): | setup-test
	mkdir -p $(@D)
	dialyzer --quiet --build_plt --output_plt $@ --apps erts kernel stdlib compiler crypto parsetools

clean::
	rm -rf _build target priv/*.so examples/demo/_build examples/demo/src/generated

-include amqp_consumer/amqp.mk examples/examples.mk mix_plugin/mix.mk bench/bench.mk
