# The Mix package. Its tests and checks use the staged NIFs.

.PHONY: test-mix lint-mix

# Such as `--exclude cargo`, or one file.
MIX_TESTS ?=

test-erlang:: test-mix

test-mix: setup-test stage
	cd mix_plugin && mix test --warnings-as-errors $(MIX_TESTS)

lint-erlang:: lint-mix

lint-mix: setup-test stage
	cd mix_plugin && MIX_ENV=test mix do format --check-formatted + \
		compile --force --warnings-as-errors
	cd examples/elixir && mix format --check-formatted

clean::
	rm -rf mix_plugin/_build mix_plugin/priv/*.so
