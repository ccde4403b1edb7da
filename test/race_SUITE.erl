%% Races on real processes. A suspended role collects its mail in the order that the test chooses.
-module(race_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-import(puppet, [send/3, expect/2]).

all() ->
    [
        on_time,
        timeout_crosses_a1,
        observer_overrules_a1,
        early_messages_wait_in_order,
        switch_overtakes_held_messages,
        sender_learns_abandoned_rounds,
        postponed_switch_reports_rounds_once,
        abandoned_inner_right_side_is_purged,
        nothing_is_held_for_a_finished_sender,
        finished_role_purges_latecomers,
        pure_sender_sees_interrupt,
        pure_sender_answers_sys,
        mail_does_not_starve_a_role,
        purges_keep_their_order_at_the_end,
        tags_do_not_grow,
        old_turns_are_not_read_again,
        shortcuts_agree_with_the_nif,
        nif_refuses_malformed_terms
    ].

init_per_suite(Config) ->
    Names = ["timeout", "runs_ahead", "nested_two_observers", "interrupt", "retry_loop"],
    [harness:load(harness:protocol(Name), Config) || Name <- Names],
    harness:load_text(
        "global protocol Feed(role P, role Q, role R) {"
        "  rec X { mixed { tick() from R to P; item(N) from Q to P; ack() from P to R;"
        "                  go() from R to Q; continue X; }"
        "          or { halt() from P to Q; halt() from P to R; } } }"
        "global protocol Stream(role P, role Q, role R) {"
        "  rec X { mixed { item(N) from Q to P; item(N) from Q to R; continue X; }"
        "          or { halt() from P to R; halt() from P to Q; } } }"
        "global protocol Handover(role Boss, role Worker, role Store) {"
        "  mixed { mixed { empty() from Store to Worker; rest() from Worker to Store, Boss; }"
        "          or { part() from Worker to Store; busy() from Worker to Boss; }"
        "          fine() from Boss to Worker, Store; }"
        "  or { dismiss() from Boss to Worker, Store; close() from Boss to Store; } }"
        "global protocol Two(role P, role Q, role R) {"
        "  first() from R to P; one(N) from Q to P; two(N) from Q to P; three(N) from Q to P; }",
        Config
    ),
    Config.

end_per_suite(_) ->
    ok.

on_time(_) ->
    {Session, #{a := A, b := B, c := C}} = puppet:session(timeout, [a, b, c]),
    send(A, b, a1),
    send(A, c, a2),
    expect(b, [{took, {a, a1}}]),
    send(B, c, a3),
    send(B, a, a4),
    expect(c, [{took, {a, a2}}, {took, {b, a3}}]),
    send(C, a, a5),
    ?assertMatch({ok, #{a := _, b := _, c := _}}, mixed_choice:await(Session, 10000)),
    ?assertEqual([{took, {b, a4}}, {took, {c, a5}}, {terminate, normal, done}], puppet:events(a)).

timeout_crosses_a1(_) ->
    {Session, #{a := A, b := B}} = puppet:session(timeout, [a, b, c], #{trace => self()}),
    sys:suspend(A),
    send(A, b, a1),
    send(A, c, a2),
    send(B, a, 'TOa'),
    send(B, c, 'TOc'),
    expect(c, [{abandoned, 1}, {took, {b, 'TOc'}}]),
    sys:resume(A),
    {ok, Results} = mixed_choice:await(Session, 10000),
    ?assertMatch(#{b := #{purged := [{a, a1}]}, c := #{purged := [{a, a2}]}}, Results),
    Run = mixed_choice:format_trace(timeout, trace(Session)),
    Lines = binary:split(Run, <<"\n">>, [global, trim]),
    ?assertEqual(
        [<<"A -x B : a1">>, <<"A -x C : a2">>, <<"B -> A : TOa">>, <<"B -> C : TOc">>],
        lists:sort(Lines)
    ).

observer_overrules_a1(_) ->
    Refuse = fun
        (_, cast, {a, a1}, Data) -> gen_timeout_b:send_TOa(Data);
        (_, _, _, _) -> default
    end,
    {Session, #{a := A, b := B}} = puppet:session(timeout, [a, {b, #{on => Refuse}}, c]),
    send(A, b, a1),
    expect(b, [{purged, {a, a1}}]),
    ?assertMatch(#{sent := 1, received := 0, purged := 1, held := 0}, puppet:settled(B)),
    send(B, c, 'TOc'),
    ?assertMatch({ok, _}, mixed_choice:await(Session, 10000)).

early_messages_wait_in_order(_) ->
    {Session, #{p := P, q := Q, r := R}} = puppet:session(two, [p, q, r]),
    [send(Q, p, Message) || Message <- [{one, 1}, {two, 2}, {three, 3}]],
    puppet:gone(Q),
    ?assertMatch(#{received := 0, held := 3}, puppet:settled(P)),
    send(R, p, first),
    expect(p, [{took, M} || M <- [{r, first}, {q, one, 1}, {q, two, 2}, {q, three, 3}]]),
    ?assertMatch({ok, _}, mixed_choice:await(Session, 10000)).

switch_overtakes_held_messages(_) ->
    {Session, #{p := P, q := Q, r := R}} =
        puppet:session(runs_ahead, [p, q, {r, #{on => fun pause_b/4}}]),
    sys:suspend(P),
    send(P, q, d),
    send(P, r, e),
    rounds(Q, 3),
    ?assertMatch(#{held := 3}, puppet:settled(R)),
    sys:resume(P),
    expect(r, [{abandoned, 1}, {took, {p, e}} | lists:duplicate(3, {purged, {q, b}})]),
    ?assertMatch(#{held := 0, purged := 3}, puppet:settled(R)),
    mixed_choice:stop(Session).

pause_b(_, cast, {q, b}, _) -> {keep_state_and_data, [postpone]};
pause_b(_, _, _, _) -> default.

rounds(Q, Count) ->
    [send(Q, To, Label) || _ <- lists:seq(1, Count), {To, Label} <- [{p, a}, {r, b}]],
    puppet:settled(Q).

%% P takes two rounds and refuses the third, when Q has sent five and begun a sixth.
sender_learns_abandoned_rounds(_) ->
    TakeTwo = fun
        (_, cast, {q, a}, #{taken := 2} = Data) -> gen_runs_ahead_p:send_d(Data#{taken := 0});
        (State, cast, {q, a}, #{taken := N} = Data) -> {next_state, State, Data#{taken := N + 1}};
        (_, _, _, _) -> default
    end,
    {Session, #{p := P, q := Q}} =
        puppet:session(runs_ahead, [{p, #{on => TakeTwo, taken => 0}}, q, r]),
    sys:suspend(P),
    rounds(Q, 5),
    sys:resume(P),
    expect(q, [{abandoned, 4}, {took, {p, d}}]),
    expect(p, lists:duplicate(3, {purged, {q, a}})),
    send(P, r, e),
    rounds(Q, 1),
    ?assertMatch(#{received := 3, purged := 3, held := 0}, puppet:settled(P)),
    mixed_choice:stop(Session).

postponed_switch_reports_rounds_once(_) ->
    NotYet = fun
        (_, cast, {p, d}, #{busy := true}) -> {keep_state_and_data, postpone};
        (_, _, _, _) -> default
    end,
    {Session, #{p := P, q := Q}} =
        puppet:session(runs_ahead, [p, {q, #{on => NotYet, busy => true}}, r]),
    send(P, q, d),
    expect(q, [{abandoned, 1}]),
    puppet:act(Q, fun(Data) -> {keep_state, Data#{busy := false}} end),
    expect(q, [{took, {p, d}}]),
    mixed_choice:stop(Session).

%% B never enters the epoch of C's turn, so no tag can tell it that `skipped' is stale. C says
%% so as it leaves that side.
abandoned_inner_right_side_is_purged(_) ->
    {Session, #{a := A, b := B, c := C}} = puppet:session(nested_two_observers, [a, b, c]),
    sys:suspend(B),
    send(B, a, abort),
    send(B, c, abort),
    send(A, b, job),
    send(A, c, copy),
    expect(c, [{took, {a, copy}}]),
    send(C, a, busy),
    send(C, b, skipped),
    expect(a, [{abandoned, 1}, {took, {c, busy}}]),
    puppet:settled(C),
    sys:resume(B),
    expect(a, [{abandoned, 2}, {took, {b, abort}}]),
    expect(c, [{abandoned, 2}, {took, {b, abort}}]),
    puppet:settled(C),
    ?assertMatch(#{held := 0}, puppet:settled(B)),
    ?assertEqual([{purged, {a, job}}, {purged, {c, skipped}}], lists:sort(puppet:events(b))),
    [send(A, To, Label) || {To, Label} <- [{b, job}, {c, copy}, {c, check}]],
    expect(c, [{took, {a, copy}}, {took, {a, check}}]),
    send(C, a, checked),
    send(C, b, report),
    expect(b, [{took, {a, job}}, {took, {c, report}}]),
    mixed_choice:stop(Session).

%% Worker's `part' is from a right side that Store never enters, and Worker says nothing after it.
nothing_is_held_for_a_finished_sender(_) ->
    {Session, #{boss := Boss, worker := Worker, store := Store}} =
        puppet:session(handover, [boss, worker, store]),
    Test = self(),
    puppet:act(Worker, fun(Data) ->
        Test ! deciding,
        receive
            go -> {send, store, {worker, part}, Data, []}
        end
    end),
    receive
        deciding -> ok
    end,
    send(Boss, worker, dismiss),
    send(Boss, store, dismiss),
    expect(store, [{abandoned, 2}, {took, {boss, dismiss}}]),
    Worker ! go,
    expect(store, [{purged, {worker, part}}]),
    ?assertMatch(#{state := await_close, held := 0}, puppet:settled(Store)),
    mixed_choice:stop(Session).

finished_role_purges_latecomers(_) ->
    {Session, #{p := P, q := Q, r := R}} = puppet:session(feed, [p, q, r]),
    sys:suspend(R),
    send(R, p, tick),
    send(Q, p, {item, held}),
    puppet:settled(Q),
    send(P, q, halt),
    send(P, r, halt),
    expect(p, [{purged, {q, item, held}}]),
    puppet:await_state(P, done),
    sys:resume(R),
    ?assertMatch(
        {ok, #{p := #{purged := [{q, item, held}, {r, tick}]}}}, mixed_choice:await(Session, 10000)
    ).

%% Q always has something more to send.
pure_sender_sees_interrupt(_) ->
    {Session, #{p := P, q := Q}} = flood(),
    expect(p, [{took, {q, start}}]),
    sys:suspend(Q),
    #{sent := Before} = counters(Q),
    send(P, q, interrupt),
    puppet:gone(P),
    sys:resume(Q),
    {ok, #{q := #{sent := After}}} = mixed_choice:await(Session, 10000),
    ?assert(After - Before =< 3, {Before, After}).

pure_sender_answers_sys(_) ->
    {Session, #{q := Q}} = flood(),
    #{sent := Sent} = mixed_choice:info(Q),
    ?assertMatch({status, Q, _, _}, sys:get_status(Q)),
    ?assert(map_get(sent, mixed_choice:info(Q)) > Sent),
    mixed_choice:stop(Session).

flood() ->
    Flood = fun
        (_, internal, ready, #{sent := 0} = Data) -> gen_interrupt_q:send_start(Data#{sent := 1});
        (_, internal, ready, #{sent := N} = Data) ->
            gen_interrupt_q:send_more(Data#{sent := N + 1});
        (_, _, _, _) -> default
    end,
    Quiet = fun
        (State, cast, {q, more}, Data) -> {next_state, State, Data};
        (_, _, _, _) -> default
    end,
    puppet:session(
        interrupt, [{p, #{on => Quiet, without => [purged]}}, {q, #{on => Flood, sent => 0}}]
    ).

counters(Pid) ->
    {status, _, _, [_, _, _, _, Report]} = sys:get_status(Pid),
    [Counters] = [Shown || {data, [{"State", {_, Shown}}]} <- Report],
    Counters.

%% Q has a send to make at every step, and a thousand other messages are ahead of its reminder.
mail_does_not_starve_a_role(_) ->
    {Session, #{q := Q}} = flood(),
    sys:suspend(Q),
    [puppet:act(Q, fun(_) -> keep_state_and_data end) || _ <- lists:seq(1, 1000)],
    Request = gen_statem:send_request(Q, '$mixed_choice_info'),
    #{sent := Before} = counters(Q),
    sys:resume(Q),
    {reply, #{sent := After}} = gen_statem:wait_response(Request, 10000),
    ?assert(After - Before >= 1000, {Before, After}),
    mixed_choice:stop(Session).

%% R finishes while it holds more than it purges in one go, and more are in its mailbox.
purges_keep_their_order_at_the_end(_) ->
    Busy = fun
        (_, cast, {q, item, _}, _) -> {keep_state_and_data, postpone};
        (_, _, _, _) -> default
    end,
    {Session, #{p := P, q := Q, r := R}} = puppet:session(stream, [p, q, {r, #{on => Busy}}]),
    Items = fun(From, To) ->
        [send(Q, Peer, {item, N}) || N <- lists:seq(From, To), Peer <- [p, r]],
        puppet:settled(Q)
    end,
    sys:suspend(P),
    send(P, r, halt),
    Items(1, 100),
    ?assertMatch(#{held := 100}, puppet:settled(R)),
    sys:suspend(R),
    sys:resume(P),
    puppet:settled(P),
    Items(101, 200),
    sys:resume(R),
    send(P, q, halt),
    {ok, #{r := #{purged := Purged}}} = mixed_choice:await(Session, 10000),
    ?assertEqual([{q, item, N} || N <- lists:seq(1, 200)], Purged).

shortcuts_agree_with_the_nif(_) ->
    Lists = [[], [0], [1], [0, 1], [1, 0]],
    Moves = [{Commits, Enters} || Commits <- Lists, Enters <- Lists],
    Step = fun(Map, {Commits, Enters}) ->
        Expected = mixed_choice_nif:advance(Map, Commits, Enters),
        ?assertEqual(Expected, mixed_choice_commitments:advance(Map, Commits, Enters)),
        Expected
    end,
    Root = mixed_choice_commitments:new([]),
    Right = mixed_choice_nif:turn(mixed_choice_nif:advance(Root, [], [0, 1]), 1),
    Deeper = fun(_, Maps) -> lists:usort([Step(Map, Move) || Map <- Maps, Move <- Moves]) end,
    ?assert(length(lists:foldl(Deeper, [Root, Right], lists:seq(1, 4))) > 100).

%% A role that stays uncommitted in mixed choice 0 remembers every turn in 1. The oldest is replaced
%% by a term that the NIF would refuse, if a later round made it read so far back.
old_turns_are_not_read_again(_) ->
    Round = fun(_, Map0) ->
        Map = mixed_choice_nif:advance(Map0, [], [0, 1]),
        {Tag, _, _, _} = Turned = mixed_choice_nif:turn(Map, 1),
        ?assertEqual({switch, 1}, mixed_choice_nif:stale(Map, Tag)),
        ?assertEqual({1, Turned}, mixed_choice_nif:switch(Map, Tag)),
        ?assertEqual(stale, mixed_choice_nif:stale(Turned, element(1, Map))),
        Turned
    end,
    Rounds = fun(Map) -> lists:foldl(Round, Map, lists:seq(1, 100)) end,
    {_, _, Trail, _} = Old = Rounds(mixed_choice_commitments:new([])),
    ?assertEqual(100, length(Trail)),
    {_, _, Longer, _} = Rounds(setelement(3, Old, lists:droplast(Trail) ++ [unread])),
    ?assertEqual({200, unread}, {length(Longer), lists:last(Longer)}).

tags_do_not_grow(_) ->
    {Session, #{client := Client, server := Server}} = puppet:session(retry_loop, [client, server]),
    puppet:set_busy(Client, false),
    Round = fun(N) ->
        sys:suspend(Client),
        send(Server, client, too_slow),
        puppet:settled(Server),
        {messages, Mail} = process_info(Client, messages),
        [Tag] = [Tag || {_, _, Tag, _} <- Mail],
        sys:resume(Client),
        expect(client, [{abandoned, 1}, {took, {server, too_slow}}]),
        send(Client, server, {request, N}),
        expect(server, [{took, {client, request, N}}]),
        send(Server, client, {reply, N}),
        expect(client, [{took, {server, reply, N}}]),
        {_, Process} = sys:get_state(Client),
        {erts_debug:flat_size(Tag), erts_debug:flat_size(element(2, Process))}
    end,
    ?assertMatch([_], lists:usort(lists:map(Round, lists:seq(1, 300)))),
    mixed_choice:stop(Session).

nif_refuses_malformed_terms(_) ->
    Max = (1 bsl 64) - 1,
    Tag = {4096, 1, 0, 0},
    Map = mixed_choice_nif:advance(mixed_choice_commitments:new([]), [], [0]),
    ?assertEqual({switch, 0}, mixed_choice_nif:stale(Map, Tag)),
    Junk = [
        nil,
        -1,
        Max + 1,
        1.5,
        <<>>,
        #{},
        {},
        [0 | 0],
        [nil],
        [{0, 0, 0} | 0],
        {0, 0, 0},
        {-1, 0, 0, 0}
    ],
    BadMaps = Junk ++ [setelement(N, Map, Bad) || N <- [1, 2, 3, 4], Bad <- Junk],
    [?assertError(badarg, mixed_choice_nif:stale(Bad, Tag)) || Bad <- BadMaps],
    [?assertError(badarg, mixed_choice_nif:switch(Bad, Tag)) || Bad <- BadMaps],
    [?assertError(badarg, mixed_choice_nif:turn(Bad, 0)) || Bad <- BadMaps],
    [?assertError(badarg, mixed_choice_nif:stale(Map, Bad)) || Bad <- Junk],
    [?assertError(badarg, mixed_choice_nif:advance(Map, [], Bad)) || Bad <- [[4096] | Junk]],
    [?assertError(badarg, mixed_choice_nif:turn(Map, Bad)) || Bad <- [1, 4096 | Junk]],
    Huge = {{Max, Max, Max, Max}, [{0, Max, Max}], [{Max, Max, Max}], [Max]},
    ?assertMatch({{_, Max, _, _}, _, _, _}, mixed_choice_nif:advance(Huge, [], [0, 1])),
    ?assertMatch({0, _}, mixed_choice_nif:switch(Huge, {Max, Max, Max, Max})),
    ?assertError(badarg, mixed_choice_nif:turn(Huge, 0)).

trace(Session) ->
    receive
        {mixed_choice_trace, Session, Event} -> [Event | trace(Session)]
    after 0 -> []
    end.
