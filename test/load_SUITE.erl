%% A role under load. Its heap follows the load and goes back to what its owner chose, and the end
%% of its session does not wait behind its backlog.
-module(load_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(BACKLOG, 4000).

suite() -> [{timetrap, {minutes, 2}}].

all() ->
    [
        busy_role_gets_a_larger_heap,
        heap_limit_is_respected,
        backlog_leaves_the_heap,
        the_owners_choice_stands,
        lasting_session_hands_back_its_room,
        stop_overtakes_a_backlog,
        death_overtakes_a_backlog,
        death_overtakes_inserted_events,
        peer_that_finished_before_the_start_is_not_taken_for_dead,
        peer_that_crashed_before_the_start_keeps_its_secret,
        crashed_peer_keeps_its_secret,
        finished_peer_overtakes_nothing,
        finished_peer_is_not_taken_for_dead
    ].

init_per_suite(Config) ->
    harness:load_text(
        "global protocol Flood(role P, role Q) {"
        "  rec X { choice at Q { item(N) from Q to P; continue X; } or { last() from Q to P; } } }"
        "global protocol Apart(role P, role Q, role R) { hi() from Q to R; bye() from P to R; }",
        Config
    ),
    Config.

end_per_suite(_) ->
    ok.

%%% The heap

%% The flags of a process that has just made so many moves, and then of one that has made none. The
%% last look is put in the future, so that no clock decides the test.
flags_after(Moves, SpawnOptions) ->
    {Session, #{p := P}} = backlog(Moves, #{}),
    puppet:set_busy(P, false),
    sys:resume(P),
    #{received := Moves} = puppet:settled(P),
    {_, Process} = sys:get_state(P),
    mixed_choice:stop(Session),
    Look = fun() ->
        Role = element(2, Process),
        Size = fun() -> element(2, process_info(self(), min_heap_size)) end,
        Usual = Size(),
        Later = os:perf_counter() + erlang:convert_time_unit(60, second, perf_counter),
        Load = mixed_choice_load:look(Role, setelement(2, mixed_choice_load:new(), Later)),
        Busy = Size(),
        mixed_choice_load:look(Role, Load),
        exit({Usual, Busy, Size()})
    end,
    {_, Monitor} = spawn_opt(Look, [monitor | SpawnOptions]),
    receive
        {'DOWN', Monitor, process, _, Sizes} -> Sizes
    end.

busy_role_gets_a_larger_heap(_) ->
    ?assertMatch({Usual, Busy, Usual} when Busy > Usual, flags_after(10, [])).

heap_limit_is_respected(_) ->
    ?assertMatch({Usual, Usual, Usual}, flags_after(10, [{max_heap_size, 10000}])).

backlog_leaves_the_heap(_) ->
    ?assertEqual([off_heap, on_heap], places([])).

the_owners_choice_stands(_) ->
    ?assertEqual([off_heap, off_heap], places([{message_queue_data, off_heap}])).

lasting_session_hands_back_its_room(_) ->
    {Session, #{p := P, q := Q}} = puppet:session(flood, [p, q]),
    Usual = erlang:system_info(min_heap_size),
    [?assertEqual(Usual, process_info(Pid, min_heap_size)) || Pid <- [Session, P, Q]],
    Shrunk = fun Wait(Pid) ->
        process_info(Pid, total_heap_size) < {total_heap_size, 987} orelse
            (erlang:yield() andalso Wait(Pid))
    end,
    true = lists:all(Shrunk, [Session, P, Q]),
    puppet:send(Q, p, last),
    ?assertMatch({ok, _}, mixed_choice:await(Session, 10000)).

%% Where P keeps its mailbox as it starts on a backlog, and when it is through.
places(SpawnOptions) ->
    Test = self(),
    Tell = fun(_) ->
        Test ! process_info(self(), message_queue_data),
        keep_state_and_data
    end,
    On = fun
        (_, cast, {q, item, 1}, Data) -> Tell(Data), default;
        (_, _, _, _) -> default
    end,
    {Session, #{p := P}} = backlog(?BACKLOG, #{on => On, options => #{spawn_opt => SpawnOptions}}),
    resume(P),
    #{received := ?BACKLOG} = puppet:settled(P),
    sys:suspend(P),
    puppet:act(P, Tell),
    resume(P),
    Places = [receive {message_queue_data, Place} -> Place end || _ <- [first, last]],
    mixed_choice:stop(Session),
    Places.

%%% The end of the session

stop_overtakes_a_backlog(_) ->
    {Session, #{p := P, q := Q}} = backlog(?BACKLOG, #{}),
    spawn_link(fun() -> mixed_choice:stop(Session) end),
    puppet:gone(Q),
    resume(P),
    ?assertEqual({error, stopped}, mixed_choice:await(Session, 10000)),
    purged_all({shutdown, session_stopped}).

death_overtakes_a_backlog(_) ->
    {Session, #{p := P, q := Q}} = backlog(?BACKLOG, #{}),
    erlang:suspend_process(Session),
    exit(Q, kill),
    puppet:gone(Q),
    resume(P),
    puppet:gone(P),
    erlang:resume_process(Session),
    ?assertEqual({error, {role_failed, q, killed}}, mixed_choice:await(Session, 10000)),
    purged_all({shutdown, {role_failed, q, killed}}).

%% With no session left to tell it, P has only the death itself to go by.
death_overtakes_inserted_events(_) ->
    Again = {next_event, internal, again},
    On = fun(_, internal, again, _) -> {keep_state_and_data, Again} end,
    {ok, P} = mixed_choice:start_role(flood, p, puppet:player(flood, p, #{on => On})),
    {ok, Session} = mixed_choice:start(flood, #{p => P, q => puppet:player(flood, q)}),
    puppet:settled(P),
    puppet:act(P, fun(_) -> {keep_state_and_data, Again} end),
    #{q := Q} = mixed_choice:roles(Session),
    erlang:suspend_process(Session),
    exit(Q, kill),
    puppet:expect(p, [{terminate, {shutdown, {role_failed, q, killed}}, await_item_or_last}]),
    exit(Session, kill).

peer_that_finished_before_the_start_is_not_taken_for_dead(_) ->
    ?assertMatch({ok, _}, ends_before_the_start(fun(Q) -> puppet:send(Q, p, last) end)).

peer_that_crashed_before_the_start_keeps_its_secret(_) ->
    ?assertEqual({error, {role_failed, q, {broken, '_'}}}, ends_before_the_start(fun crash/1)),
    Reasons = [Reason || {terminate, Reason, _} <- puppet:events(p)],
    ?assertEqual([{shutdown, {role_failed, q, {broken, '_'}}}], Reasons).

%% P looks ahead just as it has Q's reason in hand, and finds Q's exit behind it.
crashed_peer_keeps_its_secret(_) ->
    {_, #{p := P, q := Q}} = puppet:session(flood, [p, {q, #{secret => password}}]),
    puppet:settled(P),
    sys:suspend(P),
    crash(Q),
    puppet:gone(Q),
    resume(P),
    Reason = {shutdown, {role_failed, q, {broken, '_'}}},
    puppet:expect(p, [{terminate, Reason, await_item_or_last}]).

crash(Pid) ->
    puppet:act(Pid, fun(#{secret := Secret}) -> exit({broken, Secret}) end).

%% P gets all of Q's mail, then the word to start, and then Q's exit, while it has work of its own.
ends_before_the_start(End) ->
    Busy = #{actions => [{next_event, internal, N} || N <- lists:seq(1, 100)]},
    {ok, P} = mixed_choice:start_role(flood, p, puppet:player(flood, p, Busy)),
    {ok, Q} = mixed_choice:start_role(flood, q, puppet:player(flood, q, #{secret => password})),
    sys:suspend(Q),
    Options = #{timeout => 60000, notify => self()},
    spawn_link(fun() -> {ok, _} = mixed_choice:start(flood, #{p => P, q => Q}, Options) end),
    Claimed = fun Wait() -> process_info(P, monitors) =/= {monitors, []} orelse Wait() end,
    Claimed(),
    sys:suspend(P),
    sys:resume(Q),
    End(Q),
    puppet:gone(Q),
    sys:replace_state(P, fun(State) ->
        receive
            {'$mixed_choice', _, {go, _}} = Go -> self() ! Go
        end,
        receive
            {{'$mixed_choice_down', _}, _, _, Q, _} = Down -> self() ! Down
        end,
        State
    end),
    resume(P),
    receive
        {mixed_choice, _, Result} -> Result
    end.

finished_peer_overtakes_nothing(_) ->
    {Session, #{p := P, q := Q}} = backlog(?BACKLOG, #{}),
    puppet:send(Q, p, last),
    puppet:gone(Q),
    resume(P),
    ?assertMatch({ok, _}, mixed_choice:await(Session, 10000)),
    ?assertEqual(items() ++ [{q, last}], [Message || {took, Message} <- puppet:events(p)]).

%% P looks ahead just as it has Q's last word in hand, and finds Q's exit behind it.
finished_peer_is_not_taken_for_dead(_) ->
    {Session, #{p := P, q := Q}} = puppet:session(apart, [p, q, r]),
    puppet:settled(P),
    sys:suspend(P),
    puppet:send(Q, r, hi),
    puppet:gone(Q),
    puppet:send(P, r, bye),
    resume(P),
    ?assertMatch({ok, _}, mixed_choice:await(Session, 10000)).

purged_all(Reason) ->
    Purged = [{purged, Item} || Item <- items()],
    ?assertEqual(Purged ++ [{terminate, Reason, await_item_or_last}], puppet:events(p)).

items() -> [{q, item, N} || N <- lists:seq(1, ?BACKLOG)].

%% P is suspended, with items in its mailbox.
backlog(Count, Settings) ->
    {_, #{p := P, q := Q}} = Started = puppet:session(flood, [{p, Settings}, q]),
    puppet:settled(P),
    sys:suspend(P),
    [puppet:send(Q, p, {item, N}) || N <- lists:seq(1, Count)],
    puppet:settled(Q),
    Started.

%% Resumes a role with a look at its load overdue.
resume(Pid) ->
    puppet:set_load(Pid, fun(Load) -> setelement(1, Load, os:perf_counter()) end),
    sys:resume(Pid).
