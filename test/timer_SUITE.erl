%% A role's timeouts, which follow the protocol's moves and not gen_statem's states.
-module(timer_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-import(puppet, [send/3, expect/2, act/2]).
-import(role_SUITE, [serve/1, first/1, on_request/1]).

%% A traced role takes each step the long way, so each case runs with and without a tracer.
all() ->
    [{group, traced}, {group, untraced}].

groups() ->
    [{traced, cases()}, {untraced, cases()}].

cases() ->
    [
        state_timeout_fires,
        state_timeout_ends_with_its_round,
        each_round_has_its_own_state_timeout,
        postponed_state_timeout_ends_with_its_round,
        zero_timeout_from_init_ends_with_its_round,
        fired_timeout_can_still_be_cancelled,
        event_timeout_ignores_purged_messages,
        update_does_not_fire_a_timeout,
        timeout_starts_when_its_callback_returns,
        named_timeout_spans_states,
        init_can_set_timeouts
    ].

init_per_suite(Config) ->
    harness:load(harness:protocol("retry_loop"), Config),
    Config.

end_per_suite(_) ->
    ok.

init_per_group(Group, Config) ->
    role_SUITE:init_per_group(Group, Config).

end_per_group(_, _) ->
    ok.

init_per_testcase(Case, Config) ->
    role_SUITE:init_per_testcase(Case, Config).

state_timeout_fires(_) ->
    {Session, _, _} = serve(fun
        (_, internal, ready, #{first := done}) -> keep_state_and_data;
        (_, internal, ready, Data) ->
            {keep_state, Data#{first => done}, [{state_timeout, 1, late}]};
        (_, state_timeout, late, Data) -> gen_retry_loop_server:send_too_slow(Data)
    end),
    expect(client, [{abandoned, 1}, {took, {server, too_slow}}]),
    mixed_choice:stop(Session).

%% The timeout has fired, and waits in the mailbox behind the message that ends its round.
state_timeout_ends_with_its_round(_) ->
    {Session, Client, Server} = serve(on_request(fun gen_retry_loop_server:send_reply/2)),
    Test = self(),
    act(Server, fun(_) ->
        Test ! arming,
        receive
            sent -> {keep_state_and_data, [{state_timeout, 1, late}]}
        end
    end),
    receive
        arming -> ok
    end,
    send(Client, server, {request, 1}),
    puppet:settled(Client),
    act(Server, fun(_) -> {keep_state_and_data, [{{timeout, later}, 5, marker}]} end),
    Server ! sent,
    expect(server, [{first(server), {timeout, later}, marker}]),
    ?assertEqual([], timers(Server)),
    mixed_choice:stop(Session).

%% The server comes back to the same state with each reply.
each_round_has_its_own_state_timeout(_) ->
    {Session, Client, Server} = serve(fun
        (_, cast, {client, request, Time}, Data) ->
            gen_retry_loop_server:send_reply(Time, Data#{time => Time});
        (_, internal, ready, #{time := Time}) when is_integer(Time) ->
            {keep_state_and_data, [{state_timeout, Time, Time}]};
        (_, _, _, _) ->
            default
    end),
    Round = fun(Time) ->
        send(Client, server, {request, Time}),
        expect(client, [{took, {server, reply, Time}}]),
        timers(Server)
    end,
    ?assertEqual(
        [[{state_timeout, 60000}], [{state_timeout, 70000}], [], [{state_timeout, 80000}]],
        [Round(Time) || Time <- [60000, 70000, none, 80000]]
    ),
    %% An event of the application's own does not end it, nor save it from the next move.
    act(Server, fun(_) -> keep_state_and_data end),
    ?assertEqual([{state_timeout, 80000}], timers(Server)),
    ?assertEqual([], Round(none)),
    mixed_choice:stop(Session).

timers(Pid) ->
    {status, _, _, [_, _, _, _, Report]} = sys:get_status(Pid),
    [Timers] = [Timers || {data, Items} <- Report, {"Time-outs", {_, Timers}} <- Items],
    Timers.

postponed_state_timeout_ends_with_its_round(_) ->
    Test = self(),
    {Session, _, Server} = serve(fun
        (_, state_timeout, late, _) ->
            Test ! fired,
            {keep_state_and_data, postpone};
        (_, _, _, _) ->
            default
    end),
    act(Server, fun(_) -> {keep_state_and_data, {state_timeout, 0, late}} end),
    send(Server, client, too_slow),
    puppet:settled(Server),
    {messages, Mail} = process_info(self(), messages),
    ?assertEqual([fired], [fired || fired <- Mail]),
    mixed_choice:stop(Session).

%% gen_statem queues a timeout of zero at once, behind the step that starts the role.
zero_timeout_from_init_ends_with_its_round(_) ->
    Turn = fun
        (_, internal, ready, #{round := 1} = Data) ->
            gen_retry_loop_server:send_too_slow(Data#{round := 2});
        (_, _, _, _) ->
            default
    end,
    {Session, _, Server} = serve(#{on => Turn, round => 1, actions => [{state_timeout, 0, old}]}),
    ?assertMatch(#{sent := 1}, puppet:settled(Server)),
    ?assertEqual([], puppet:events(server)),
    mixed_choice:stop(Session).

%% The timer fires in the middle of a chain of inserted events, and the last of them cancels it.
fired_timeout_can_still_be_cancelled(_) ->
    Try = fun(Timer) ->
        Chain = fun
            (_, internal, 0, _) -> {keep_state_and_data, {Timer, cancel}};
            (_, internal, N, _) when is_integer(N) ->
                {keep_state_and_data, {next_event, internal, N - 1}};
            (_, _, _, _) -> default
        end,
        {Session, _, Server} = serve(Chain),
        act(
            Server,
            fun(_) -> {keep_state_and_data, [{Timer, 0, x}, {next_event, internal, 200}]} end
        ),
        puppet:settled(Server),
        ?assertEqual([], puppet:events(server)),
        mixed_choice:stop(Session),
        puppet:events(server)
    end,
    lists:foreach(Try, [state_timeout, {timeout, named}]).

event_timeout_ignores_purged_messages(_) ->
    {Session, Client, Server} = serve(#{}),
    sys:suspend(Client),
    send(Client, server, {request, lost}),
    send(Server, client, too_slow),
    act(Server, fun(_) -> {keep_state_and_data, [{timeout, 60000, idle}]} end),
    puppet:settled(Server),
    sys:resume(Client),
    expect(server, [{purged, {client, request, lost}}]),
    ?assertMatch([{_, idle}], timers(Server)),
    Server ! event,
    expect(server, [{first(server), info, event}]),
    ?assertEqual([], timers(Server)),
    act(Server, fun(_) -> {keep_state_and_data, 1} end),
    expect(server, [{first(server), timeout, 1}]),
    mixed_choice:stop(Session).

%% The update comes in the same turn as the start.
update_does_not_fire_a_timeout(_) ->
    Try = fun(Timer) ->
        {Session, _, Server} = serve(fun
            (_, internal, ready, _) ->
                {keep_state_and_data, [{Timer, 60000, old}, {next_event, internal, change}]};
            (_, internal, change, _) ->
                {keep_state_and_data, {Timer, update, new}}
        end),
        puppet:settled(Server),
        ?assertEqual({[{Timer, new}], []}, {timers(Server), puppet:events(server)}),
        mixed_choice:stop(Session),
        puppet:events(server)
    end,
    lists:foreach(Try, [state_timeout, {timeout, named}]).

%% The next callback of the same turn waits for the timer's own message.
timeout_starts_when_its_callback_returns(_) ->
    {Session, Client, _} = serve(fun
        (_, cast, {client, request, _}, Data) ->
            {next_state, send_reply, Data, {{timeout, deadline}, 1, passed}};
        (send_reply, internal, ready, _) ->
            receive
                {timeout, _, _} = Fired -> self() ! Fired
            after 10000 -> exit(never_started)
            end,
            keep_state_and_data;
        (_, _, _, _) ->
            default
    end),
    send(Client, server, {request, 1}),
    expect(server, [{send_reply, {timeout, deadline}, passed}]),
    mixed_choice:stop(Session).

named_timeout_spans_states(_) ->
    {Session, Client, Server} = serve(#{}),
    act(Server, fun(_) -> {keep_state_and_data, [{{timeout, t}, 60000, old}]} end),
    puppet:settled(Server),
    send(Client, server, {request, 1}),
    expect(server, [{took, {client, request, 1}}]),
    act(Server, fun(_) -> {keep_state_and_data, [{{timeout, t}, update, new}]} end),
    ?assertEqual([{{timeout, t}, new}], timers(Server)),
    Now = erlang:monotonic_time(millisecond),
    act(Server, fun(_) -> {keep_state_and_data, [{{timeout, t}, Now, due, {abs, true}}]} end),
    expect(server, [{send_reply, {timeout, t}, due}]),
    mixed_choice:stop(Session).

init_can_set_timeouts(_) ->
    {Session, _, _} = serve(#{actions => [{state_timeout, 1, early}]}),
    expect(server, [{first(server), state_timeout, early}]),
    mixed_choice:stop(Session).
