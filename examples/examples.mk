# The example projects. Each builds against the staged runtime, with warnings as errors.

.PHONY: test-examples test-elixir lint-examples

EXAMPLES := examples/erlang

TEST_NEEDS += mix=elixir

test-erlang:: test-examples test-elixir

test-examples: setup-test stage
	cd $(EXAMPLES) && rebar3 do eunit, ct

# Mix would otherwise offer to download a rebar3 of its own.
test-elixir: setup-test stage
	cd examples/elixir && MIX_REBAR3="$$(command -v rebar3)" mix test --warnings-as-errors

lint-erlang:: lint-examples

# Role modules come first, since they are the behaviours of the others.
EXAMPLES_LINT := _build/lint-examples
lint-examples: setup-test stage runtime $(PLT)
	cd $(EXAMPLES) && rebar3 mixed_choice gen
	rm -rf $(EXAMPLES_LINT) && mkdir -p $(EXAMPLES_LINT)/source $(EXAMPLES_LINT)/test
	$(ERLC) +warn_missing_spec_all -pa $(EXAMPLES_LINT)/source -o $(EXAMPLES_LINT)/source \
		$(EXAMPLES)/src/generated/*.erl \
		$$(find $(EXAMPLES)/src -name '*.erl' ! -path '*/generated/*')
	$(ERLC) -pa $(EXAMPLES_LINT)/source -o $(EXAMPLES_LINT)/test $(EXAMPLES)/test/*.erl
	$(XREF) $(EXAMPLES_LINT)/source $(EXAMPLES_LINT)/test
	$(DIALYZER) $(EXAMPLES_LINT)/source

clean::
	rm -rf $(EXAMPLES)/_build $(EXAMPLES)/src/generated examples/elixir/_build examples/elixir/src
