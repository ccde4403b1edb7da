%% What it costs when a consumer with many subscriptions exits. It is a logger handler too.
-module(amqp_exit).

-export([measure/3, log/2]).

%% Gives the `bytes' that OTP's usual formatter writes, and the `words' that the reports and the
%% exit reason take once they are copied to another process.
measure(Which, Subscriptions, Cause) ->
    process_flag(trap_exit, true),
    amqp_harness:use(Which),
    {Consumer, Subscriber} = {amqp_harness:start(), amqp_harness:idle()},
    [
        ok = amqp_harness:play(Consumer, {consume_nowait, tag(N), Subscriber})
     || N <- lists:seq(1, Subscriptions)
    ],
    Counters = counters:new(2, []),
    Reason = logging_to(Counters, fun() ->
        amqp_harness:attempt(fun() -> Cause(Consumer) end),
        receive {'EXIT', Consumer, Why} -> Why end
    end),
    Words = counters:get(Counters, 2) + erts_debug:flat_size(Reason),
    #{bytes => counters:get(Counters, 1), words => Words}.

%% As long as a tag that the server chooses.
tag(N) ->
    iolist_to_binary(io_lib:format("amq.ctag-~22..0b", [N])).

%% No other handler hears of it.
logging_to(Counters, Fun) ->
    #{level := Level} = logger:get_primary_config(),
    Others = logger:get_handler_ids(),
    [logger:add_handler_filter(Id, ?MODULE, {fun(_, _) -> stop end, []}) || Id <- Others],
    ok = logger:add_handler(?MODULE, ?MODULE, #{config => Counters}),
    logger:set_primary_config(level, error),
    try
        Fun()
    after
        logger:set_primary_config(level, Level),
        logger:remove_handler(?MODULE),
        [logger:remove_handler_filter(Id, ?MODULE) || Id <- Others]
    end.

log(Event, #{config := Counters}) ->
    Text = logger_formatter:format(Event, #{legacy_header => true, single_line => false}),
    counters:add(Counters, 1, byte_size(unicode:characters_to_binary(Text))),
    counters:add(Counters, 2, erts_debug:flat_size(Event)).
