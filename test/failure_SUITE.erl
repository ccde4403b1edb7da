%% Roles that die, in sessions that tolerate it and in sessions that do not.
-module(failure_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-import(puppet, [send/3, expect/2]).

all() ->
    [
        crash_ends_the_session,
        bystander_is_never_blamed,
        stopping_is_nobodys_failure,
        reason_from_another_session_is_no_excuse,
        observer_is_told_whatever_the_reason,
        cut_off_role_names_the_unreachable_one,
        stopping_early_is_a_failure,
        finishing_is_not,
        observer_is_told_and_the_rest_carry_on,
        observer_must_answer,
        death_between_heartbeat_and_result,
        death_after_the_result,
        suspected_role_may_be_alive,
        hung_role_is_not_waited_for,
        nothing_is_held_for_a_failed_sender,
        outer_side_still_hears_a_suspect,
        turn_comes_a_round_too_late,
        observer_waits_for_a_stuck_role,
        death_after_the_observer_finished,
        death_that_nobody_waits_for
    ].

init_per_suite(Config) ->
    [harness:load(harness:protocol(Name), Config) || Name <- ["timeout", "heartbeat"]],
    %% In the first two, M is still uncommitted while it waits for W.
    harness:load_text(
        "global protocol Late(role M, role W, role FD) { rec X {"
        "  mixed { beat() from W to FD; result() from W to M; alive() from FD to M;"
        "          more() from M to W; continue X; }"
        "  or { timeout() from FD to W; @'failed W' crash() from FD to M; } } }"
        "global protocol Stuck(role M, role W, role FD) { rec X {"
        "  mixed { beat() from W to FD; result() from W to M; alive() from FD to M;"
        "          ack() from M to FD; more() from M to W; continue X; }"
        "  or { timeout() from FD to W; @'failed W' crash() from FD to M; } } }"
        "global protocol Once(role M, role W, role FD) {"
        "  mixed { beat() from W to FD; alive() from FD to M; go() from M to W;"
        "          last() from W to M; bye() from M to W; }"
        "  or { timeout() from FD to W; @'failed W' crash() from FD to M; } }",
        Config
    ),
    harness:load_text(
        "global protocol Deserted(role Boss, role W, role Store) {"
        "  mixed { mixed { empty() from Store to W; rest() from W to Store, Boss; }"
        "          or { part() from W to Store; busy() from W to Boss; }"
        "          fine() from Boss to W, Store; }"
        "  or { dismiss() from Boss to W; @'failed W'"
        "       dismiss() from Boss to Store; close() from Boss to Store; } }"
        "global protocol Recalled(role Boss, role W, role Store, role FD) {"
        "  mixed { mixed { beat() from W to FD; alive() from FD to Store, Boss;"
        "                  fine() from Boss to W, Store, FD; }"
        "          or { timeout() from FD to Boss; fine() from Boss to W; @'failed W'"
        "               crash() from FD to Store; fine() from Boss to Store, FD; } }"
        "  or { redo() from Boss to W, Store, FD; part() from W to Store; } }",
        Config
    ),
    Config.

end_per_suite(_) ->
    ok.

crash_ends_the_session(_) ->
    {Session, #{a := A}} = puppet:session(timeout, [a, b, c]),
    puppet:act(A, fun(_) -> exit(broken) end),
    ?assertEqual({error, {role_failed, a, broken}}, mixed_choice:await(Session, 10000)),
    [
        ?assertMatch([{terminate, {shutdown, {role_failed, a, broken}}, _}], puppet:events(R))
     || R <- [b, c]
    ].

%% Takes the news of one process's end out of another's mailbox, as if it were still on its way.
%% Whatever else has come by then keeps its order.
delay_news(Of, Pid) ->
    sys:replace_state(Pid, fun(State) ->
        receive
            {{'$mixed_choice_down', _}, _, process, Of, _} -> State
        end
    end).

%% B hears of A's death and exits. C hears of B's exit first.
bystander_is_never_blamed(_) ->
    {Session, #{a := A, b := B, c := C}} = puppet:session(timeout, [a, b, c]),
    #{state := State} = puppet:settled(C),
    erlang:suspend_process(Session),
    sys:suspend(C),
    exit(A, broken),
    puppet:gone(B),
    delay_news(A, C),
    sys:resume(C),
    expect(c, [{terminate, {shutdown, {role_failed, a, broken}}, State}]),
    erlang:resume_process(Session),
    ?assertEqual({error, {role_failed, a, broken}}, mixed_choice:await(Session, 10000)).

%% W obeys the order to stop, and FD hears of that before its own order comes.
stopping_is_nobodys_failure(_) ->
    {Session, #{w := W}} = watch(heartbeat),
    erlang:suspend_process(Session),
    W ! {'$mixed_choice', Session, {abort, session_stopped}},
    expect(fd, [{terminate, {shutdown, session_stopped}, await_beat}]),
    erlang:resume_process(Session),
    mixed_choice:stop(Session).

%% A role that is linked to one of another session dies with that one's reason.
foreign_reasons() ->
    [
        {shutdown, {role_failed, m, broken}},
        {shutdown, {role_failed, c, broken}},
        {shutdown, {role_failed, stranger, noconnection}},
        {shutdown, {session_failed, noconnection}},
        {shutdown, session_stopped}
    ].

reason_from_another_session_is_no_excuse(_) ->
    Try = fun(Protocol, Roles, Victim, Witness, Reason) ->
        {Session, #{Victim := Pid}} = puppet:session(Protocol, Roles),
        exit(Pid, Reason),
        Cause = {role_failed, Victim, Reason},
        ?assertEqual({error, Cause}, mixed_choice:await(Session, 10000)),
        ?assertMatch([{terminate, {shutdown, Cause}, _}], puppet:events(Witness))
    end,
    [Try(timeout, [a, b, c], a, b, Reason) || Reason <- foreign_reasons()],
    [Try(heartbeat, [m, w, fd], w, m, Reason) || Reason <- foreign_reasons()].

observer_is_told_whatever_the_reason(_) ->
    Try = fun(Reason) ->
        {Session, #{m := M, w := W}} = watch(heartbeat),
        exit(W, Reason),
        send(M, w, {init, job}),
        ?assertMatch({ok, #{fd := #{told := Reason}}}, mixed_choice:await(Session, 10000))
    end,
    lists:foreach(Try, foreign_reasons()).

%% W is the first to lose M's node, and nobody can do without W.
cut_off_role_names_the_unreachable_one(_) ->
    {Session, #{w := W}} = puppet:session(heartbeat, [m, w, fd]),
    exit(W, {shutdown, {role_failed, m, noconnection}}),
    ?assertEqual({error, {role_failed, m, noconnection}}, mixed_choice:await(Session, 10000)).

stopping_early_is_a_failure(_) ->
    {Session, #{c := C}} = puppet:session(timeout, [a, b, c]),
    puppet:act(C, fun(_) -> {stop, normal} end),
    ?assertEqual({error, {role_failed, c, normal}}, mixed_choice:await(Session, 10000)).

%% B has gone while its messages still wait for A and C.
finishing_is_not(_) ->
    {Session, #{a := A, b := B, c := C}} =
        puppet:session(timeout, [a, {b, #{without => [purged]}}, c]),
    [sys:suspend(Pid) || Pid <- [A, C]],
    send(B, a, 'TOa'),
    send(B, c, 'TOc'),
    puppet:gone(B),
    [sys:resume(Pid) || Pid <- [A, C]],
    ?assertMatch({ok, #{a := _, b := _, c := _}}, mixed_choice:await(Session, 10000)).

%% A session whose failure detector gives up on W as soon as it is told.
watch(Protocol) ->
    watch(Protocol, #{}, #{}).

watch(Protocol, Worker, Options) ->
    puppet:session(Protocol, [m, {w, Worker}, {fd, #{on => fun detector/4}}], Options).

detector(_, internal, {down, w, Reason}, Data) ->
    {send, w, {fd, timeout}, Data#{told => Reason}, []};
detector(send_crash, internal, ready, Data) -> {send, m, {fd, crash}, Data, []};
detector(send_alive, internal, ready, Data) -> {send, m, {fd, alive}, Data, []};
detector(_, _, _, _) -> default.

kill(Pid) ->
    puppet:settled(Pid),
    exit(Pid, kill),
    puppet:gone(Pid).

observer_is_told_and_the_rest_carry_on(_) ->
    {Session, #{m := M, w := W}} = watch(heartbeat),
    kill(W),
    send(M, w, {init, job}),
    {ok, Results} = mixed_choice:await(Session, 10000),
    ?assertMatch(#{fd := #{told := killed}}, Results),
    ?assertEqual([fd, m], lists:sort(maps:keys(Results))),
    expect(m, [{abandoned, 1}, {took, {fd, crash}}, {terminate, normal, done}]).

observer_must_answer(_) ->
    {Session, #{w := W}} = puppet:session(heartbeat, [m, w, fd]),
    kill(W),
    ?assertEqual({error, {role_failed, w, killed}}, mixed_choice:await(Session, 10000)),
    ?assertMatch([{_, internal, {down, w, killed}}, {terminate, _, _}], puppet:events(fd)).

beat(#{m := M, w := W}) ->
    send(M, w, {init, job}),
    expect(w, [{took, {m, init, job}}]),
    send(W, fd, beat),
    expect(m, [{took, {fd, alive}}]).

death_between_heartbeat_and_result(_) ->
    {Session, #{m := M, w := W, fd := FD} = Pids} = watch(heartbeat),
    beat(Pids),
    sys:suspend(FD),
    kill(W),
    puppet:gone(M),
    sys:resume(FD),
    ?assertEqual({error, {role_failed, w, killed}}, mixed_choice:await(Session, 10000)),
    expect(m, [{terminate, {shutdown, {role_failed, w, killed}}, await_result}]).

death_after_the_result(_) ->
    {Session, #{m := M, w := W} = Pids} = watch(heartbeat),
    beat(Pids),
    sys:suspend(M),
    send(W, m, {result, 42}),
    kill(W),
    send(M, w, {more, job}),
    sys:resume(M),
    ?assertMatch({ok, #{m := _, fd := _}}, mixed_choice:await(Session, 10000)),
    expect(m, [{took, {w, result, 42}}, {abandoned, 1}, {took, {fd, crash}}]).

suspected_role_may_be_alive(_) ->
    {Session, #{m := M, fd := FD}} = watch(heartbeat),
    send(M, w, {init, job}),
    send(FD, w, timeout),
    ?assertMatch({ok, #{m := _, w := _, fd := _}}, mixed_choice:await(Session, 10000)).

hung_role_is_not_waited_for(_) ->
    {Session, #{m := M, w := W, fd := FD}} = watch(heartbeat, #{}, #{shutdown => 10}),
    puppet:act(W, fun(_) -> timer:sleep(infinity) end),
    send(M, w, {init, job}),
    send(FD, w, timeout),
    {ok, Results} = mixed_choice:await(Session, 10000),
    ?assertEqual([fd, m], lists:sort(maps:keys(Results))),
    ?assertNot(is_process_alive(W)).

%% W's `part' is from a right side that Store never enters, and W is in no state to say so.
nothing_is_held_for_a_failed_sender(_) ->
    [
        begin
            {Session, #{boss := Boss, w := W, store := Store}} =
                puppet:session(deserted, [boss, w, store], #{shutdown => 10}),
            sys:suspend(W),
            Part = fun(Data) -> {send, store, {w, part}, Data, {next_event, internal, fail}} end,
            puppet:act(W, fun(Data) -> Part(Data#{on => fun(_, _, _, _) -> Fail() end}) end),
            [send(Boss, To, dismiss) || To <- [w, store]],
            expect(store, [{abandoned, 2}, {took, {boss, dismiss}}]),
            sys:resume(W),
            expect(store, [{purged, {w, part}}]),
            ?assertMatch(#{state := await_close, held := 0}, puppet:settled(Store)),
            send(Boss, store, close),
            ?assertMatch({ok, #{boss := _, store := _}}, mixed_choice:await(Session, 10000)),
            puppet:events(store)
        end
     || Fail <- [fun() -> exit(self(), kill) end, fun() -> timer:sleep(infinity) end]
    ].

%% Store counts W as failed, but Boss has turned to a side on which W takes part.
outer_side_still_hears_a_suspect(_) ->
    {Session, #{boss := Boss, w := W, store := Store, fd := FD}} =
        puppet:session(recalled, [boss, w, store, fd]),
    sys:suspend(Boss),
    send(Boss, w, redo),
    send(FD, boss, timeout),
    send(FD, store, crash),
    ?assertMatch([{abandoned, _}, {took, {fd, crash}}], [puppet:next(store), puppet:next(store)]),
    sys:resume(Boss),
    ?assertMatch([{abandoned, _}, {took, {boss, redo}}], [puppet:next(w), puppet:next(w)]),
    send(W, store, part),
    puppet:await_state(W, done),
    ?assertMatch(#{held := 1, purged := 0}, puppet:settled(Store)),
    [send(Boss, To, redo) || To <- [store, fd]],
    ?assertMatch({ok, _}, mixed_choice:await(Session, 10000)),
    ?assert(lists:member({took, {w, part}}, puppet:events(store))).

%% FD turns in round two, and M cannot get there without W's result.
turn_comes_a_round_too_late(_) ->
    {Session, #{m := M, w := W, fd := FD}} = watch(late),
    sys:suspend(M),
    send(W, fd, beat),
    kill(W),
    expect(fd, [{took, {w, beat}}]),
    puppet:await_state(FD, done),
    sys:resume(M),
    ?assertEqual({error, {role_failed, w, killed}}, mixed_choice:await(Session, 10000)).

%% FD has committed and waits for M, which waits for W or for FD's turn.
observer_waits_for_a_stuck_role(_) ->
    {Session, #{w := W, fd := FD}} = watch(stuck),
    send(W, fd, beat),
    expect(fd, [{took, {w, beat}}]),
    puppet:await_state(FD, await_ack),
    kill(W),
    ?assertEqual({error, {role_failed, w, killed}}, mixed_choice:await(Session, 10000)).

death_after_the_observer_finished(_) ->
    {Session, #{m := M, w := W}} = past_the_observer(),
    kill(W),
    send(M, w, go),
    ?assertEqual({error, {role_failed, w, killed}}, mixed_choice:await(Session, 10000)).

%% W has made its last send, and is killed before it can hand in its data.
death_that_nobody_waits_for(_) ->
    {Session, #{m := M, w := W}} = past_the_observer(),
    send(M, w, go),
    expect(w, [{took, {m, go}}]),
    send(W, m, last),
    expect(m, [{took, {w, last}}]),
    kill(W),
    send(M, w, bye),
    {ok, Results} = mixed_choice:await(Session, 10000),
    ?assertEqual([fd, m], lists:sort(maps:keys(Results))).

past_the_observer() ->
    {_, #{w := W, fd := FD}} = Started = watch(once),
    send(W, fd, beat),
    puppet:gone(FD),
    expect(m, [{took, {fd, alive}}]),
    Started.
