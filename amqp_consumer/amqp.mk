# The RabbitMQ consumer. RABBITMQ_HOME may name another RabbitMQ: the folder with sbin and plugins.

.PHONY: amqp setup-amqp test-amqp lint-amqp bench-amqp

RABBITMQ_HOME ?= $(CURDIR)/_build/rabbitmq
AMQP := $(CURDIR)/_build/amqp
AMQP_LIBS = ERL_LIBS="$(RABBITMQ_HOME)/plugins"
AMQP_PATH := -pa "$(AMQP)/ebin" "$(AMQP)/lib/mixed_choice/ebin"
AMQP_TOOLS := $(CURDIR)/_build/amqp-tools
AMQP_PLT := _build/amqp_client.plt
WITH_BROKER = $(AMQP_LIBS) amqp_consumer/scripts/with-broker "$(RABBITMQ_HOME)"

# The parts of OTP that the client, the broker and the tests use.
AMQP_OTP := common_test crypto eldap inets mnesia os_mon parsetools public_key runtime_tools ssl \
	syntax_tools tools xmerl

setup-amqp: setup
	@scripts/setup $(AMQP_OTP:=.app)
	@[ -d "$(RABBITMQ_HOME)/plugins" ] || amqp_consumer/scripts/fetch-rabbitmq "$(RABBITMQ_HOME)"

amqp: stage setup-amqp
	cd amqp_consumer && $(AMQP_LIBS) rebar3 compile
	rm -rf "$(AMQP)" && mkdir -p "$(AMQP)/lib/mixed_choice"
	cd amqp_consumer/_build/default && cp -RL lib/amqp_consumer/ebin "$(AMQP)" && \
		cp -RL checkouts/mixed_choice/ebin checkouts/mixed_choice/priv "$(AMQP)/lib/mixed_choice"

# The suites and the benchmark run on what `make amqp` leaves, swapped in as the docs say.
.PHONY: amqp-tools
amqp-tools: amqp
	rm -rf "$(AMQP_TOOLS)" && mkdir -p "$(AMQP_TOOLS)/ebin" "$(AMQP_TOOLS)/logs"
	$(AMQP_LIBS) $(ERLC) -o "$(AMQP_TOOLS)/ebin" amqp_consumer/test/*.erl amqp_consumer/bench/*.erl \
		test/harness.erl test/project.erl

test-erlang:: test-amqp
test-amqp: amqp-tools
	$(WITH_BROKER) erl -noinput -pa "$(AMQP_TOOLS)/ebin" $(AMQP_PATH) -s ct_run script_start \
		-no_auto_compile -dir "$(AMQP_TOOLS)/ebin" -logdir "$(AMQP_TOOLS)/logs" $(CT_ARGS)

bench-amqp: amqp-tools
	mkdir -p _build/bench
	$(WITH_BROKER) erl -noinput +S 1 +sbwt none +sbwtdcpu none +sbwtdio none \
		-pa "$(AMQP_TOOLS)/ebin" $(AMQP_PATH) -run amqp_consumer_bench main _build/bench/amqp.txt

lint-erlang:: lint-amqp
lint-amqp: setup-test amqp-tools $(PLT) $(AMQP_PLT)
	rm -rf $(LINT)/amqp && mkdir -p $(LINT)/amqp
	$(AMQP_LIBS) $(ERLC) +warn_missing_spec_all -pa "$(AMQP)/ebin" -o $(LINT)/amqp \
		amqp_consumer/src/*.erl amqp_consumer/src/generated/*.erl
	$(AMQP_LIBS) scripts/xref -pa "$(AMQP)/lib/mixed_choice/ebin" $(LINT)/amqp "$(AMQP_TOOLS)/ebin"
	$(DIALYZE) --plts $(PLT) $(AMQP_PLT) -- "$(AMQP)/lib/mixed_choice/ebin" $(LINT)/amqp

# The modules of the client that we use. Status 2 says that they use others, which is their affair.
AMQP_CALLED := amqp_channel amqp_util rabbit_types
$(AMQP_PLT): | setup-test setup-amqp
	dialyzer --quiet --build_plt --output_plt $@ >/dev/null \
		$(AMQP_CALLED:%="$(RABBITMQ_HOME)"/plugins/*/ebin/%.beam) || [ $$? -eq 2 ]

clean::
	rm -rf amqp_consumer/_build amqp_consumer/src/generated
