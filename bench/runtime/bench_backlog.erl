%% Whether a long backlog costs more for each message than a short one. R of runs_ahead.scr finds
%% it in its mailbox, takes it in to hold, and then drains it.
-module(bench_backlog).

-export([run/0]).

-define(SHORT, 10000).
-define(LONG, 100000).
-define(SAMPLES, 9).

%% Messages that R must wait to take; messages that lose to a switch; and messages that each start
%% an epoch of their own.
-type kind() :: early | stale | epochs.
-type pids() :: #{mixed_choice:role() => pid()}.

-spec run() -> bench_runtime:figures().
run() ->
    [
        {backlog_growth, max(growth(early), growth(stale))},
        {backlog_growth_all_switches, growth(epochs)}
    ].

-spec growth(kind()) -> float().
growth(Kind) ->
    Samples = [measure(Kind, ?LONG) / measure(Kind, ?SHORT) || _ <- lists:seq(1, ?SAMPLES)],
    bench_runtime:median(Samples).

%% Nanoseconds for each message.
-spec measure(kind(), pos_integer()) -> float().
measure(Kind, Count) ->
    Quiet = bench_player:settings(#{}),
    Roles = [{p, Quiet}, {q, Quiet#{budget => 0}}, {r, Quiet#{on := fun gate/4, open => false}}],
    {Session, #{r := R} = Pids} = puppet:session(runs_ahead, Roles, #{notify => none}),
    link(Session),
    sys:suspend(R),
    fill(Kind, Count, Pids),
    Intake = bench_runtime:time(fun() -> sys:resume(R, infinity), await_mail_read(R) end),
    #{held := Held} = mixed_choice:info(R),
    Open = fun(Data) -> {keep_state, Data#{open := true}} end,
    Drain = bench_runtime:time(fun() -> puppet:act(R, Open), await_empty(R) end),
    #{purged := Purged} = mixed_choice:info(R),
    true = Held >= Count andalso (Purged >= Count) =:= (Kind =:= stale),
    mixed_choice:stop(Session),
    (Intake + Drain) / Count.

-spec gate(atom(), cast, term(), map()) -> mixed_choice:transition(map()).
gate(_, cast, _, #{open := false}) -> {keep_state_and_data, postpone};
gate(_, cast, _, _) -> keep_state_and_data.

-spec fill(kind(), pos_integer(), pids()) -> ok.
fill(early, Count, #{p := P} = Pids) ->
    turn(P),
    rounds(Count, Pids);
fill(stale, Count, #{p := P} = Pids) ->
    sys:suspend(P),
    puppet:send(P, q, d),
    bench_player:rounds(Count, q, maps:with([q], Pids)),
    sys:resume(P),
    await_empty(P);
fill(epochs, Count, #{p := P}) ->
    lists:foreach(fun(_) -> turn(P) end, lists:seq(1, Count)).

-spec turn(pid()) -> ok.
turn(P) ->
    puppet:send(P, q, d),
    await_empty(P).

-spec rounds(pos_integer(), pids()) -> ok.
rounds(Count, Pids) -> bench_player:rounds(Count, q, maps:with([p, q], Pids)).

-spec await_empty(pid()) -> ok.
await_empty(Pid) ->
    await_mail_read(Pid),
    case mixed_choice:info(Pid) of
        #{held := 0} -> ok;
        _ -> await_empty(Pid)
    end.

-spec await_mail_read(pid()) -> ok.
await_mail_read(Pid) ->
    {ok, _} = sys:statistics(Pid, get, infinity),
    ok.
