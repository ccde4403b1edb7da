# Each benchmark writes `key number` lines to a file in $(BENCH), and bench/report gathers them.
# docs/benchmarks.md gives the methods.

.PHONY: bench-checker bench-runtime bench-modules bench-hosting bench-hosting-modules

BENCH := _build/bench
BENCH_PROTOCOLS := retry_loop nested_two_observers runs_ahead

bench:: bench-checker bench-runtime bench-hosting bench-amqp
	bench/report $(BENCH)/results.json $(BENCH)/checker.txt $(BENCH)/runtime.txt \
		$(BENCH)/hosting.txt $(BENCH)/amqp.txt

bench-checker: build
	mkdir -p $(BENCH)
	cargo bench --quiet --locked --package mixed_choice_core --bench checker -- \
		"$(CURDIR)/target/release/mixed-choice" >$(BENCH)/checker.txt

bench-runtime: bench-modules
	erl -noshell +P 1000000 -pa "$(RUNTIME)/ebin" $(BENCH)/ebin -run bench_runtime main \
		-s init stop >$(BENCH)/runtime.txt

bench-modules: stage runtime
	rm -rf $(BENCH)/generated $(BENCH)/ebin && mkdir -p $(BENCH)/ebin
	for name in $(BENCH_PROTOCOLS); do \
		"$(COMMAND)" gen test/protocols/accept/$$name.scr --out $(BENCH)/generated || exit; \
	done >/dev/null
	{ echo 'global protocol Long(role Client, role Server) {'; \
		seq -f 'ask%g() from Client to Server; answer() from Server to Client;' 250; \
		echo '}'; } >$(BENCH)/long.scr
	sed s/RetryLoop/Uncompiled/ test/protocols/accept/retry_loop.scr >$(BENCH)/uncompiled.scr
	"$(COMMAND)" gen bench/runtime/works/works.scr $(BENCH)/long.scr $(BENCH)/uncompiled.scr \
		--no-callbacks --out $(BENCH)/generated >/dev/null
	@# The runtime then takes these for modules with no compiled loops.
	sed -i 's/loops =>/hidden =>/' $(BENCH)/generated/gen_uncompiled_*.erl
	$(ERLC) -o $(BENCH)/ebin $(BENCH)/generated/gen_*.erl test/puppet.erl
	$(ERLC) +warn_missing_spec_all -pa $(BENCH)/ebin -o $(BENCH)/ebin bench/runtime/*.erl \
		bench/runtime/works/*.erl

bench-hosting: bench-hosting-modules
	erl -noshell -pa "$(RUNTIME)/ebin" $(BENCH)/ebin -run bench_runtime main pool hosting \
		-s init stop >$(BENCH)/hosting.txt

# The pool is the example itself.
bench-hosting-modules: bench-modules
	@scripts/setup poolboy.app
	"$(COMMAND)" gen examples/erlang/src/pool/lease.scr --no-callbacks \
		--out $(BENCH)/generated >/dev/null
	$(ERLC) +warn_missing_spec_all -o $(BENCH)/ebin $(BENCH)/generated/gen_lease_*.erl \
		examples/erlang/src/pool/*.erl bench/hosting/*.erl

lint-erlang:: bench-hosting-modules $(PLT)
	$(XREF) $(BENCH)/ebin
	escript -s bench/report
