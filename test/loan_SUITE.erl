%% A busy role is lent to the loops of its role module, and nobody can tell. conformance_SUITE holds
%% its callbacks to that. These cases are about what reaches it from outside meanwhile.
-module(loan_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(WAITING, await_item_or_ask).

suite() -> [{timetrap, {minutes, 2}}].

all() -> [{group, generated}, {group, stored}].

groups() ->
    Cases = [
        moves_are_counted,
        status_keeps_secrets,
        code_change_reaches_the_data,
        trace_misses_nothing,
        crash_on_a_message,
        crash_on_ready,
        crash_on_ready_keeps_the_secret_of_the_message,
        wrong_send_is_refused,
        move_cancels_the_state_timeout,
        mail_comes_in_soon_after_a_message,
        interrupt_reaches_a_role_that_only_sends,
        stop_overtakes_a_backlog,
        role_module_is_replaced
    ],
    [{generated, Cases}, {stored, Cases}].

init_per_group(generated, Config) ->
    Dir = harness:scratch(Config),
    [{files, lists:sublist(harness:generate(data("chat.scr", Config), Dir), 2)} | Config];
init_per_group(stored, Config) ->
    [{files, [_, _] = filelib:wildcard(data("gen_*.erl", Config))} | Config].

end_per_group(_, _) ->
    ok.

init_per_testcase(_, Config) ->
    harness:compile(proplists:get_value(files, Config), harness:scratch(Config)),
    Config.

end_per_testcase(_, _) ->
    ok.

data(Name, Config) -> filename:join([proplists:get_value(data_dir, Config), "stored", Name]).

%% P has taken two items, the second of them on loan, and is on loan still.
lent(Settings) ->
    {_, #{p := P, q := Q}} = Started = puppet:session(chat, [{p, Settings}, q]),
    puppet:settled(P),
    puppet:set_busy(P, true),
    [puppet:send(Q, p, {item, N}) || N <- [1, 2]],
    puppet:expect(p, [{took, {q, item, 1}}, {took, {q, item, 2}}]),
    ?assert(is_lent(P)),
    Started.

is_lent(Pid) -> element(1, element(2, sys:get_state(Pid))) =:= run.

%% What P returns when it can answer.
answering(Fun) ->
    On = fun
        (send_answer, internal, ready, Data) -> Fun(Data);
        (_, _, _, _) -> default
    end,
    #{on => On}.

answer(Data) -> gen_chat_p:send_answer(0, Data).

finish(Session, P) ->
    puppet:send(P, q, halt),
    ?assertMatch({ok, _}, mixed_choice:await(Session, 10000)).

%%% Looking at the role

%% The rounds outlast several loans.
moves_are_counted(_) ->
    {Session, #{p := P, q := Q}} = lent(answering(fun answer/1)),
    [
        begin
            puppet:send(Q, p, {ask, N}),
            puppet:expect(q, [{took, {p, answer, 0}}]),
            #{state := ?WAITING, sent := Sent, received := Received} = mixed_choice:info(P),
            ?assertEqual({N, N + 2}, {Sent, Received})
        end
     || N <- lists:seq(1, 50)
    ],
    finish(Session, P).

status_keeps_secrets(_) ->
    {Session, #{p := P}} = lent(#{secret => password}),
    Status = io_lib:format("~tp", [sys:get_status(P)]),
    ?assertMatch({true, _}, harness:has("received => 2", Status)),
    ?assertMatch({false, _}, harness:has("password", Status)),
    finish(Session, P).

code_change_reaches_the_data(_) ->
    {Session, #{p := P}} = lent(#{}),
    ok = sys:suspend(P),
    ok = sys:change_code(P, puppet, old, extra),
    ok = sys:resume(P),
    puppet:send(P, q, halt),
    {ok, #{p := Data}} = mixed_choice:await(Session, 10000),
    ?assertMatch(#{upgraded := {old, ?WAITING, extra}}, Data).

trace_misses_nothing(_) ->
    {Session, #{p := P, q := Q}} = lent(#{}),
    mixed_choice:trace(Session, self()),
    puppet:settled(P),
    [puppet:send(Q, p, {item, N}) || N <- [3, 4, 5]],
    Taken = [
        receive
            {mixed_choice_trace, Session, {taken, q, p, {q, item, N}}} -> N
        after 10000 -> nothing
        end
     || _ <- [3, 4, 5]
    ],
    ?assertEqual([3, 4, 5], Taken),
    finish(Session, P).

%%% Callbacks that fail

crash_on_a_message(_) ->
    On = fun
        (_, cast, {q, item, 3}, #{secret := Secret}) -> exit({broken, Secret});
        (_, _, _, _) -> default
    end,
    {Session, #{q := Q}} = lent(#{on => On, secret => password}),
    puppet:send(Q, p, {item, 3}),
    ?assertEqual({error, {role_failed, p, {broken, '_'}}}, mixed_choice:await(Session, 10000)),
    puppet:expect(p, [{purged, {q, item, 3}}, {terminate, {broken, password}, ?WAITING}]).

crash_on_ready(_) ->
    {Session, #{q := Q}} = lent(answering(fun(_) -> exit(broken) end)),
    puppet:send(Q, p, {ask, 3}),
    ?assertEqual({error, {role_failed, p, broken}}, mixed_choice:await(Session, 10000)),
    puppet:expect(p, [{took, {q, ask, 3}}, {terminate, broken, send_answer}]).

%% The crash comes at once, or after the turn has gone through the engine.
crash_on_ready_keeps_the_secret_of_the_message(_) ->
    [
        begin
            On = fun
                (_, cast, {p, answer, Secret}, Data) ->
                    Crash = fun() -> Secret end,
                    {next_state, send_item_or_ask, Data#{left => Items, crash => Crash}};
                (_, internal, ready, #{left := 0, crash := Crash}) ->
                    exit({broken, Crash()});
                (_, internal, ready, #{left := Left} = Data) ->
                    gen_chat_q:send_item(0, Data#{left := Left - 1});
                (_, _, _, _) ->
                    default
            end,
            {Session, #{p := P, q := Q}} = asked(On),
            puppet:send(P, q, {answer, {secret, password}}),
            Failure = {role_failed, q, {broken, {secret, '_'}}},
            ?assertEqual({error, Failure}, mixed_choice:await(Session, 10000)),
            puppet:gone(Q),
            puppet:events(p)
        end
     || Items <- [0, 1, 40]
    ].

%% Q is on loan, and waits for P's answer.
asked(On) ->
    {_, #{q := Q}} = Started = puppet:session(chat, [p, {q, #{on => On}}]),
    puppet:settled(Q),
    puppet:set_busy(Q, true),
    puppet:send(Q, p, {ask, 0}),
    puppet:expect(p, [{took, {q, ask, 0}}]),
    ?assert(is_lent(Q)),
    Started.

%% Each is one field away from the right send, and gets the error that it would in an idle role.
wrong_send_is_refused(_) ->
    Refusal = fun({Session, #{q := Q}}) ->
        puppet:send(Q, p, {ask, 3}),
        {error, {role_failed, p, Reason}} = mixed_choice:await(Session, 10000),
        ?assertEqual([], [Message || {took, Message} <- puppet:events(q)]),
        puppet:events(p),
        Reason
    end,
    [
        begin
            Settings = answering(fun(_) -> {send, To, Out, data, []} end),
            Idle = Refusal(puppet:session(chat, [{p, Settings}, q])),
            ?assertEqual(Idle, Refusal(lent(Settings)))
        end
     || {To, Out} <- [{p, {p, answer, 0}}, {q, {q, answer, 0}}, {q, {p, ask, 0}}, {q, {p, answer}}]
    ].

%%% Races

move_cancels_the_state_timeout(_) ->
    {Session, #{p := P, q := Q}} = lent(#{}),
    Timeouts = fun() ->
        {_, _, _, [_, _, _, _, Items]} = sys:get_status(P),
        hd([List || {data, Data} <- Items, {"Time-outs", {_, List}} <- Data])
    end,
    puppet:act(P, fun(_) -> {keep_state_and_data, {state_timeout, 3600000, late}} end),
    ?assertEqual({true, [{state_timeout, late}]}, {is_lent(P), Timeouts()}),
    puppet:send(Q, p, {item, 3}),
    puppet:expect(p, [{took, {q, item, 3}}]),
    ?assertEqual([], Timeouts()),
    finish(Session, P).

mail_comes_in_soon_after_a_message(_) ->
    Test = self(),
    On = fun
        (_, cast, {p, answer, _}, Data) ->
            self() ! cancel,
            {next_state, send_item_or_ask, Data#{items => 0}};
        (_, internal, ready, #{items := N} = Data) ->
            gen_chat_q:send_item(N, Data#{items := N + 1});
        (_, info, cancel, #{items := N} = Data) ->
            Test ! {items, N},
            {keep_state, maps:remove(items, Data)};
        (_, _, _, _) ->
            default
    end,
    {Session, #{p := P}} = asked(On),
    puppet:send(P, q, {answer, 0}),
    receive
        {items, Items} -> ?assertEqual(2, Items)
    end,
    finish(Session, P).

%% The interrupt is in Q's mailbox before it sends item 50.
interrupt_reaches_a_role_that_only_sends(_) ->
    On = fun
        (_, internal, ready, #{pouring := N, peer := P} = Data) ->
            _ = N =:= 50 andalso {puppet:send(P, q, halt), puppet:await_state(P, done)},
            gen_chat_q:send_item(N, Data#{pouring := N + 1});
        (_, _, _, _) ->
            default
    end,
    {Session, #{p := P, q := Q}} = puppet:session(chat, [p, {q, #{on => On}}]),
    puppet:settled(Q),
    puppet:set_busy(Q, true),
    puppet:act(Q, fun(Data) -> gen_chat_q:send_item(0, Data#{pouring => 1, peer => P}) end),
    {ok, #{q := #{pouring := Sent}}} = mixed_choice:await(Session, 10000),
    ?assert(Sent > 50 andalso Sent =< 50 + 16).

stop_overtakes_a_backlog(_) ->
    {Session, #{p := P, q := Q}} = lent(#{}),
    sys:suspend(P),
    Items = [{q, item, N} || N <- lists:seq(1, 100)],
    [puppet:send(Q, p, {item, N}) || {_, _, N} <- Items],
    puppet:settled(Q),
    spawn_link(fun() -> mixed_choice:stop(Session) end),
    puppet:gone(Q),
    puppet:set_load(P, fun(Load) -> setelement(1, Load, os:perf_counter()) end),
    ?assert(is_lent(P)),
    sys:resume(P),
    ?assertEqual({error, stopped}, mixed_choice:await(Session, 10000)),
    Events = lists:droplast(puppet:events(p)),
    ?assertEqual(Items, [Message || {_, Message} <- Events]),
    ?assert(length([took || {took, _} <- Events]) =< 16).

%%% Upgrades

%% The new protocol has the same names and no mixed choice, so its loops would leave P's tag behind.
role_module_is_replaced(Config) ->
    On = fun
        (_, cast, {q, ask, _}, Data) -> {next_state, send_answer, Data};
        (send_answer, internal, ready, Data) -> {send, q, {p, answer, 0}, Data, []};
        (_, _, _, _) -> default
    end,
    Listens = fun
        (_, cast, {p, answer, _}, Data) -> {next_state, send_item_or_ask, Data};
        (_, cast, {p, halt}, Data) -> {next_state, done, Data};
        (_, _, _, _) -> default
    end,
    {Session, #{p := P, q := Q}} = lent(#{on => On}),
    puppet:act(Q, fun(Data) -> {keep_state, Data#{on => Listens}} end),
    harness:load_text(
        "global protocol Chat(role P, role Q) { rec X { choice at Q {"
        "  item(N) from Q to P; continue X; } or {"
        "  ask(N) from Q to P; answer(N) from P to Q; continue X; } } }",
        Config
    ),
    ?assert(is_lent(P)),
    [
        begin
            puppet:send(Q, p, {ask, N}),
            puppet:settled(Q),
            ?assertMatch(#{sent := N}, puppet:settled(P)),
            ?assertMatch(#{received := N}, puppet:settled(Q))
        end
     || N <- lists:seq(1, 20)
    ],
    finish(Session, P).
