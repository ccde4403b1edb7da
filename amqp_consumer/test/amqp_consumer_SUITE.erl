%% The consumer process without a broker: its interface against the stock one's, what the protocol
%% decides, and what it keeps.
-module(amqp_consumer_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("amqp_client/include/amqp_client.hrl").
-include_lib("stdlib/include/assert.hrl").

-import(amqp_harness, [idle/0, mailbox/1, play/2]).

-define(T, <<"t">>).

suite() -> [{timetrap, {minutes, 1}}].

all() ->
    [
        same_exports_and_callbacks,
        hosts_any_module_as_stock_does,
        refuses_to_start_as_stock_does,
        a_call_fails_as_stock_does,
        a_death_overtakes_a_waiting_delivery,
        the_protocol_judges_each_event,
        ended_subscriptions_leave_nothing,
        closed_subscriptions_are_bounded,
        a_forgotten_tag_can_still_be_cancelled,
        one_tag_crosses_again_and_again,
        a_tag_counts_once_among_the_closed,
        an_exit_is_as_small_as_stocks,
        the_status_counts_every_tag_and_names_a_hundred,
        a_dead_default_is_no_default
    ].

init_per_testcase(_, Config) ->
    process_flag(trap_exit, true),
    amqp_harness:use(ours),
    #{level := Level} = logger:get_primary_config(),
    logger:set_primary_config(level, none),
    [{level, Level} | Config].

end_per_testcase(_, Config) ->
    logger:set_primary_config(level, proplists:get_value(level, Config)).

%% Runs something on each consumer, and gives the result on which they agree.
on_both(Fun) ->
    [Stock, Ours] = [begin amqp_harness:use(Which), Fun() end || Which <- [stock, ours]],
    ?assertEqual(Stock, Ours),
    Ours.

all_ok(Consumer, Events) ->
    [?assertEqual(ok, play(Consumer, Event), Event) || Event <- Events].

ends(Consumer) ->
    receive {'EXIT', Consumer, Reason} -> Reason end.

same_exports_and_callbacks(_) ->
    Modules = [amqp_gen_consumer, amqp_selective_consumer],
    on_both(fun() ->
        Exports = [Module:module_info(exports) || Module <- Modules],
        [
            lists:sort(List) -- [{format_status, 1}, {summary, 1}]
         || List <- [amqp_gen_consumer:behaviour_info(callbacks) | Exports]
        ]
    end),
    ?assertEqual([{summary, 1}], amqp_gen_consumer:behaviour_info(optional_callbacks)).

hosts_any_module_as_stock_does(_) ->
    Events = [
        {consume, ?T, self()}, {consume_ok, ?T}, {deliver, ?T, 1}, {deliver_with_flow, ?T, 1},
        {cancel, ?T}, {server_cancel, ?T}, {cancel_ok, ?T}, {credit_drained, ?T, 1},
        {default, self()}
    ],
    Host = fun(Event, Outcome) ->
        Spy = idle(),
        Consumer = amqp_harness:start(amqp_spy_consumer, {ok, {Spy, Outcome, 0}}),
        {dictionary, Dictionary} = process_info(Consumer, dictionary),
        gen_server:cast(Consumer, ignored),
        Reply = play(Consumer, Event),
        amqp_harness:attempt(fun() -> gen_server:stop(Consumer, shutdown, infinity) end),
        {Reply, ends(Consumer), mailbox(Spy), proplists:get_value(process_name, Dictionary)}
    end,
    Outcomes = [ok, later, error, exit],
    [First | _] = on_both(fun() -> [Host(Event, How) || Event <- Events, How <- Outcomes] end),
    ?assertMatch({ok, shutdown, [{handle_consume, _, 0}, {terminate, [shutdown], 1}], _}, First).

refuses_to_start_as_stock_does(_) ->
    Start = fun(Result) -> amqp_gen_consumer:start_link(amqp_spy_consumer, Result, name) end,
    ?assertEqual([ignore, {error, no}], on_both(fun() -> [Start(ignore), Start({stop, no})] end)).

a_call_fails_as_stock_does(_) ->
    %% amqp_util keeps the timeout in the caller's dictionary.
    put(gen_server_call_timeout, 1),
    {Silent, Dead} = {idle(), idle()},
    exit(Dead, kill),
    Call = fun(Consumer) ->
        amqp_harness:attempt(fun() -> amqp_gen_consumer:call_consumer(Consumer, method, with) end)
    end,
    ?assertMatch(
        [{exit, {timeout, _}}, {exit, {noproc, _}}],
        on_both(fun() -> [Call(Silent), Call(Dead)] end)
    ).

a_death_overtakes_a_waiting_delivery(_) ->
    Seen = on_both(fun() ->
        {Consumer, Subscriber, Default} = {amqp_harness:start(), idle(), idle()},
        all_ok(Consumer, [{default, Default}, {consume_nowait, ?T, Subscriber}]),
        Waiting = fun(N) -> amqp_harness:until(fun() -> length(mailbox(Consumer)) =:= N end) end,
        erlang:suspend_process(Consumer),
        Channel = spawn_link(fun() -> play(Consumer, {deliver, ?T, 1}) end),
        Waiting(1),
        exit(Subscriber, kill),
        Waiting(2),
        erlang:resume_process(Consumer),
        ends(Channel),
        mailbox(Default)
    end),
    ?assertMatch([{#'basic.deliver'{}, _}], Seen).

the_protocol_judges_each_event(_) ->
    {Consumer, Subscriber} = {amqp_harness:start(), idle()},
    Purged = {amqp_subscription_consumer, purged, 2},
    Stale = {mixed_choice_nif, stale, 2},
    1 = erlang:trace_pattern(Purged, true, [global]),
    1 = erlang:trace_pattern(Stale, [{'_', [], [{return_trace}]}], [global]),
    erlang:trace(Consumer, true, [call]),
    Judge = fun(Event) ->
        ok = play(Consumer, Event),
        Ref = erlang:trace_delivered(Consumer),
        receive {trace_delivered, _, Ref} -> lists:uniq(judgements()) end
    end,
    [Judge(Event) || Event <- [{consume, ?T, Subscriber}, {consume_ok, ?T}]],
    ?assertEqual([], Judge({deliver, ?T, 1})),
    ?assertMatch([{switch, 0} | _], Judge({cancel, ?T})),
    ?assertEqual([stale, {purged, deliver}], Judge({deliver, ?T, 2})),
    ?assertEqual([stale, {purged, server_cancel}], Judge({server_cancel, ?T})),
    ?assertEqual([], Judge({cancel_ok, ?T})),
    [erlang:trace_pattern(Function, false, [global]) || Function <- [Purged, Stale]],
    ?assertMatch(
        [
            #'basic.consume_ok'{},
            {#'basic.deliver'{delivery_tag = 1}, _},
            {#'basic.deliver'{delivery_tag = 2}, _},
            #'basic.cancel'{},
            #'basic.cancel_ok'{}
        ],
        mailbox(Subscriber)
    ).

%% `ready' is left out, since the runtime need not ask the NIF about a tag that is the role's own.
judgements() ->
    receive
        {trace, _, return_from, _, ready} -> judgements();
        {trace, _, return_from, _, Verdict} -> [Verdict | judgements()];
        {trace, _, call, {_, purged, [{_, Label, _}, _]}} -> [{purged, Label} | judgements()];
        {trace, _, call, _} -> judgements()
    after 0 -> []
    end.

ended_subscriptions_leave_nothing(_) ->
    {Consumer, Subscriber} = {amqp_harness:start(), idle()},
    Before = sys:get_state(Consumer),
    Tags = tags(1, 50),
    [all_ok(Consumer, [{consume, <<>>, Subscriber}, {consume_ok, Tag}]) || Tag <- Tags],
    ?assertEqual({monitors, [{process, Subscriber}]}, process_info(Consumer, monitors)),
    [all_ok(Consumer, [{cancel, Tag}, {deliver, Tag, 2}, {cancel_ok, Tag}]) || Tag <- Tags],
    ?assertEqual({monitors, []}, process_info(Consumer, monitors)),
    ?assertEqual(Before, sys:get_state(Consumer)).

closed_subscriptions_are_bounded(_) ->
    {Consumer, Subscriber} = {amqp_harness:start(), idle()},
    all_ok(Consumer, [{default, Subscriber}]),
    SizeAfter = fun(Tags) ->
        [
            all_ok(Consumer, [{consume_nowait, Tag, Subscriber}, {Cancel, Tag}])
         || <<N:32>> = Tag <- Tags, Cancel <- [element(N rem 2 + 1, {server_cancel, cancel_nowait})]
        ],
        erlang:external_size(sys:get_state(Consumer))
    end,
    Early = SizeAfter(tags(1, 1000)),
    ?assert(SizeAfter(tags(1001, 5000)) < 1.01 * Early).

a_forgotten_tag_can_still_be_cancelled(_) ->
    {Consumer, Subscriber} = {amqp_harness:start(), idle()},
    Tags = tags(1, 1000),
    all_ok(Consumer, [{consume_nowait, Tag, Subscriber} || Tag <- [?T | Tags]]),
    all_ok(Consumer, [{server_cancel, Tag} || Tag <- Tags]),
    [all_ok(Consumer, [{cancel, Tag}, {cancel_ok, Tag}]) || Tag <- Tags],
    Confirmed = [Tag || #'basic.cancel_ok'{consumer_tag = Tag} <- mailbox(Subscriber)],
    ?assertEqual(lists:nthtail(1000 - 256, Tags), Confirmed),
    all_ok(Consumer, [{deliver, ?T, 1}]),
    ?assertEqual(exit, play(Consumer, {deliver, hd(Tags), 2})).

one_tag_crosses_again_and_again(_) ->
    {Consumer, Subscriber} = {amqp_harness:start(), idle()},
    Crossing = [
        {consume_nowait, ?T, Subscriber}, {server_cancel, ?T}, {cancel, ?T}, {cancel_ok, ?T}
    ],
    [all_ok(Consumer, Crossing) || _ <- lists:seq(1, 600)],
    ?assertEqual(600, length([ok || #'basic.cancel_ok'{} <- mailbox(Subscriber)])).

%% However often another tag closes, it pushes out no more than one.
a_tag_counts_once_among_the_closed(_) ->
    {Consumer, Subscriber} = {amqp_harness:start(), idle()},
    [
        all_ok(Consumer, [{consume_nowait, Tag, Subscriber}, {server_cancel, Tag}])
     || Tag <- [?T | lists:duplicate(600, <<"other">>)]
    ],
    all_ok(Consumer, [{cancel, ?T}, {cancel_ok, ?T}]),
    ?assertEqual(#'basic.cancel_ok'{consumer_tag = ?T}, lists:last(mailbox(Subscriber))).

%% For each way to exit: the bytes logged, and the words that the log and the channel are handed.
an_exit_is_as_small_as_stocks(_) ->
    Causes = [
        fun(Consumer) -> play(Consumer, {deliver, <<"unknown">>, 1}) end,
        fun(Consumer) -> play(Consumer, {consume_nowait, <<>>, self()}) end,
        fun(Consumer) -> play(Consumer, {consume_ok, <<"unasked">>}) end,
        fun(Consumer) -> amqp_gen_consumer:call_consumer(Consumer, unknown_request) end,
        fun(Consumer) -> amqp_gen_consumer:call_consumer(Consumer, unknown_method, none) end,
        fun(Consumer) -> Consumer ! unknown_message end
    ],
    [
        ?assertMatch(
            [#{bytes := StockBytes, words := StockWords}, #{bytes := Bytes, words := Words}] when
                Bytes > 5000 andalso Bytes =< 2 * StockBytes andalso Words =< 2 * StockWords,
            [amqp_exit:measure(Which, 1000, Cause) || Which <- [stock, ours]]
        )
     || Cause <- Causes
    ].

the_status_counts_every_tag_and_names_a_hundred(_) ->
    {Consumer, Subscriber, Default} = {amqp_harness:start(), idle(), idle()},
    all_ok(Consumer, [{default, Default} | [{consume_nowait, T, Subscriber} || T <- tags(1, 150)]]),
    {status, _, _, [_, _, _, _, Status]} = sys:get_status(Consumer),
    {data, [{"State", {amqp_selective_consumer, Summary}}]} = lists:last(Status),
    #{default := Default, subscribed := 150, subscribers := Named} = Summary,
    ?assertEqual(lists:duplicate(100, Subscriber), maps:values(Named)).

tags(From, To) ->
    [<<N:32>> || N <- lists:seq(From, To)].

a_dead_default_is_no_default(_) ->
    {Consumer, Default} = {amqp_harness:start(), idle()},
    all_ok(Consumer, [{default, Default}]),
    amqp_harness:kill(Default, Consumer),
    ?assertEqual(exit, play(Consumer, {deliver, ?T, 1})),
    ?assertEqual(unexpected_delivery_and_no_default_consumer, ends(Consumer)).
