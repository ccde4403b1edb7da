%% Starting, joining, supervising and stopping sessions.
-module(session_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-import(puppet, [send/3, expect/2, player/2, player/3]).

all() ->
    [
        bad_calls_name_their_cause,
        failed_init_refuses_the_start,
        slow_init_times_out,
        hung_inits_are_killed,
        another_generator_is_refused,
        refused_start_runs_terminate,
        anyone_can_await,
        waiters_that_gave_up_are_forgotten,
        parents_reason_is_not_the_result,
        role_with_no_messages_finishes,
        role_can_trap_exits,
        await_can_time_out,
        await_can_come_too_late,
        stop_runs_terminate,
        stop_kills_a_hung_role,
        killed_session_takes_its_roles,
        supervised,
        lists_of_pairs_stand_for_maps,
        casts_from_before_the_start_come_first,
        one_session_per_client,
        a_role_joins_once,
        refused_start_leaves_a_lone_role_free,
        lone_role_gives_up,
        versions_must_agree,
        layout_is_no_version,
        foreign_messages_are_dropped,
        trace_switches_on_and_off,
        only_events_are_formatted,
        nothing_is_left_behind
    ].

init_per_suite(Config) ->
    harness:load(filename:join(proplists:get_value(data_dir, Config), "ping.scr"), Config),
    Config.

end_per_suite(_) ->
    ok.

players() ->
    #{a => player(ping, a), b => player(ping, b)}.

play(Session) ->
    #{a := A, b := B} = mixed_choice:roles(Session),
    send(A, b, {ping, 1}),
    expect(b, [{took, {a, ping, 1}}]),
    send(B, a, {pong, 1}),
    expect(b, [{terminate, normal, done}]).

bad_calls_name_their_cause(_) ->
    #{a := {Callback, Args, _} = A} = Players = players(),
    Cases = [
        {{missing_roles, [b]}, ping, #{a => A}, #{}},
        {
            {no_role_module, #{protocol => ping, role => c, module => gen_ping_c}},
            ping,
            Players#{c => A},
            #{}
        },
        {
            {no_role_module, #{protocol => pong, role => a, module => gen_pong_a}},
            pong,
            #{a => A},
            #{}
        },
        {
            {no_callback_module, #{role => b, module => absent}},
            ping,
            Players#{b := {absent, []}},
            #{}
        },
        {
            {
                missing_callbacks,
                #{role => b, module => Callback, functions => [{await_ping, 3}, {send_pong, 3}]}
            },
            ping,
            Players#{b := A},
            #{}
        },
        {{bad_role, b, {expected_callback_and_args, Callback}}, ping, Players#{b := Callback}, #{}},
        {
            {bad_role, a, {bad_option, node, "x"}},
            ping,
            Players#{a := {Callback, Args, #{node => "x"}}},
            #{}
        },
        {
            {bad_role, a, {bad_option, spawn_opt, [fast]}},
            ping,
            Players#{a := {Callback, Args, #{spawn_opt => [fast]}}},
            #{}
        },
        {
            {bad_role, a, {bad_option, spawn_opt, [monitor]}},
            ping,
            Players#{a := {Callback, Args, #{spawn_opt => [monitor]}}},
            #{}
        },
        {{bad_roles, []}, ping, [], #{}},
        {{bad_option, timeout, -1}, ping, Players, #{timeout => -1}},
        {
            {unknown_option, notfy, [notify, seed, shutdown, timeout, trace]},
            ping,
            Players,
            #{notfy => none}
        }
    ],
    [
        ?assertEqual({error, Why}, mixed_choice:start_link(P, Roles, Options))
     || {Why, P, Roles, Options} <- Cases
    ].

failed_init_refuses_the_start(_) ->
    Before = processes(),
    Roles = (players())#{b := player(ping, b, #{actions => [nonsense]})},
    ?assertMatch({error, {role_failed, b, {bad_action, _}}}, mixed_choice:start_link(ping, Roles)),
    [puppet:gone(Pid) || Pid <- processes() -- Before].

slow_init_times_out(_) ->
    {ok, B} = mixed_choice:start_role(ping, b, player(ping, b)),
    sys:suspend(B),
    Roles = (players())#{b := B},
    ?assertEqual({error, {start_timeout, b}}, mixed_choice:start(ping, Roles, #{timeout => 500})),
    sys:resume(B),
    {ok, Session} = mixed_choice:start(ping, (players())#{b := B}),
    play(Session).

hung_inits_are_killed(_) ->
    Roles = maps:from_list([{Role, player(ping, Role, #{actions => hang})} || Role <- [a, b]]),
    Before = processes(),
    Options = #{timeout => 10, shutdown => infinity},
    ?assertEqual({error, {start_timeout, a}}, mixed_choice:start(ping, Roles, Options)),
    [puppet:gone(Pid) || Pid <- processes() -- Before].

another_generator_is_refused(Config) ->
    Dir = harness:scratch(Config),
    File = harness:write(
        filename:join(Dir, "p.scr"), "global protocol Future(role A, role B) { x() from A to B; }"
    ),
    Files = harness:generate(File, Dir),
    [harness:write(F, string:replace(harness:read(F), "abi => 1", "abi => 9")) || F <- Files],
    harness:compile(Files, Dir),
    {error, {runtime_mismatch, #{fix := Fix}}} =
        mixed_choice:start(future, #{a => {future_a, []}, b => {future_b, []}}),
    ?assertNotEqual(nomatch, string:find(Fix, "rebar3 plugins upgrade rebar3_mixed_choice")).

refused_start_runs_terminate(_) ->
    {error, _} = mixed_choice:start(ping, (players())#{a := {absent, []}}),
    ?assertEqual([{terminate, {shutdown, session_stopped}, await_ping}], puppet:events(b)).

waiters_that_gave_up_are_forgotten(_) ->
    {ok, Session} = mixed_choice:start(ping, players()),
    Before = sys:get_state(Session),
    [puppet:gone(spawn(fun() -> mixed_choice:await(Session, 0) end)) || _ <- [1, 2, 3]],
    ?assertEqual(Before, sys:get_state(Session)),
    mixed_choice:stop(Session).

%% One process has started two sessions, and dies of the first one's failure.
parents_reason_is_not_the_result(_) ->
    {Test, Players} = {self(), players()},
    spawn(fun() ->
        Test ! {
            started, [mixed_choice:start_link(ping, Players, #{notify => Test}) || _ <- [1, 2]]
        },
        timer:sleep(infinity)
    end),
    receive
        {started, [{ok, First}, {ok, Second}]} ->
            exit(map_get(a, mixed_choice:roles(First)), kill),
            ?assertEqual({error, stopped}, mixed_choice:await(Second, 10000))
    end.

role_with_no_messages_finishes(Config) ->
    harness:load_text("global protocol Idle(role A, role B, role C) { x() from A to B; }", Config),
    {ok, Session} =
        mixed_choice:start(idle, #{a => {idle_a, []}, b => {idle_b, []}, c => {idle_c, []}}),
    ?assertMatch({ok, #{a := _, b := _, c := _}}, mixed_choice:await(Session, 10000)).

%% Other links become messages, and the session is the parent.
role_can_trap_exits(_) ->
    {Session, #{a := A, b := B}} = puppet:session(ping, [a, b]),
    puppet:act(A, fun(_) ->
        process_flag(trap_exit, true),
        spawn_link(fun() -> exit(helper) end),
        keep_state_and_data
    end),
    ?assertMatch({send_ping, info, {'EXIT', _, helper}}, puppet:next(a)),
    sys:suspend(A),
    exit(Session, kill),
    expect(a, [{terminate, killed, send_ping}]),
    puppet:gone(B).

anyone_can_await(_) ->
    {ok, Session} = mixed_choice:start(ping, players(), #{notify => none}),
    erlang:trace(Session, true, ['receive']),
    {_, Waiter} = spawn_monitor(fun() -> exit(mixed_choice:await(Session, 10000)) end),
    receive
        {trace, Session, 'receive', {'$gen_cast', {await, _, _}}} -> play(Session)
    end,
    receive
        {'DOWN', Waiter, process, _, Result} -> ?assertMatch({ok, #{a := _, b := _}}, Result)
    end,
    ?assertEqual({error, noproc}, mixed_choice:await(Session, 10000)).

await_can_time_out(_) ->
    {ok, Session} = mixed_choice:start(ping, players()),
    ?assertEqual({error, timeout}, mixed_choice:await(Session, 0)),
    play(Session),
    puppet:gone(Session),
    ?assertMatch({ok, _}, mixed_choice:await(Session, 10000)),
    ?assertEqual({error, noproc}, mixed_choice:await(Session, 10000)).

%% The request reaches a session that has sent its last result, and is about to exit.
await_can_come_too_late(_) ->
    Ending = spawn(fun() ->
        receive
            _ -> ok
        end
    end),
    ?assertEqual({error, noproc}, mixed_choice:await(Ending, 10000)).

stop_runs_terminate(_) ->
    {ok, Session} = mixed_choice:start_link(ping, players()),
    ok = mixed_choice:stop(Session),
    ?assertEqual([{terminate, {shutdown, session_stopped}, send_ping}], puppet:events(a)),
    ?assertEqual([{terminate, {shutdown, session_stopped}, await_ping}], puppet:events(b)),
    ?assertEqual({error, stopped}, mixed_choice:await(Session, 0)),
    ?assertEqual(#{}, mixed_choice:roles(Session)),
    ?assertEqual(ok, mixed_choice:trace(Session, off)),
    ?assertEqual(ok, mixed_choice:stop(Session)).

stop_kills_a_hung_role(_) ->
    {Session, #{a := A}} = puppet:session(ping, [a, b], #{shutdown => 10}),
    puppet:act(A, fun(_) -> timer:sleep(infinity) end),
    ok = mixed_choice:stop(Session),
    ?assertNot(is_process_alive(A)).

killed_session_takes_its_roles(_) ->
    {ok, B} = mixed_choice:start_role(ping, b, player(ping, b)),
    {ok, Session} = mixed_choice:start(ping, (players())#{b := B}),
    #{a := A} = mixed_choice:roles(Session),
    puppet:act(A, fun(_) -> timer:sleep(infinity) end),
    puppet:settled(B),
    exit(Session, kill),
    [puppet:gone(Pid) || Pid <- [A, B]],
    ?assertMatch([{terminate, {shutdown, _}, await_ping}], puppet:events(b)).

init(Children) ->
    {ok, {#{intensity => 5}, Children}}.

supervised(_) ->
    {ok, Supervisor} =
        supervisor:start_link(?MODULE, [mixed_choice:child_spec(s, ping, players(), #{})]),
    erlang:trace(Supervisor, true, ['receive']),
    Child = fun(Ended) ->
        receive
            {trace, Supervisor, 'receive', {'EXIT', Ended, _}} -> ok
        end,
        [{s, Pid, worker, _}] = supervisor:which_children(Supervisor),
        Pid
    end,
    [{s, First, _, _}] = supervisor:which_children(Supervisor),
    exit(map_get(a, mixed_choice:roles(First)), kill),
    Second = Child(First),
    expect(b, [{terminate, {shutdown, {role_failed, a, killed}}, await_ping}]),
    play(Second),
    ?assertEqual(undefined, Child(Second)),
    {ok, Third} = supervisor:restart_child(Supervisor, s),
    Pids = maps:values(mixed_choice:roles(Third)),
    ok = gen_server:stop(Supervisor),
    ?assertEqual([], lists:filter(fun erlang:is_process_alive/1, [Third | Pids])),
    {messages, Mail} = process_info(self(), messages),
    ?assertEqual([], [Result || {trace, _, 'receive', {mixed_choice, _, Result}} <- Mail]).

lists_of_pairs_stand_for_maps(_) ->
    #{a := {Callback, Args, _}, b := B} = players(),
    Roles = [{a, {Callback, Args, [{hibernate_after, 60000}]}}, {b, B}],
    #{id := ping, start := {Module, Function, Arguments}} =
        mixed_choice:child_spec([{protocol, ping}, {roles, Roles}, {trace, self()}, {trace, off}]),
    {ok, Session} = apply(Module, Function, Arguments),
    play(Session),
    ?assertMatch({ok, #{a := _, b := _}}, mixed_choice:await(Session, 10000)),
    {messages, Mail} = process_info(self(), messages),
    ?assert(lists:member({mixed_choice_trace, Session, {sent, a, b, {a, ping, 1}}}, Mail)),
    ?assertMatch({error, {unknown_option, hue, _}}, mixed_choice:start(ping, Roles, [{hue, 1}])),
    ?assertError({missing_options, [protocol, roles]}, mixed_choice:child_spec([{roles, Roles}])).

%% B would otherwise take the ping, answer it, and finish without them.
casts_from_before_the_start_come_first(_) ->
    Echo = fun
        (_, cast, {a, ping, N}, Data) -> gen_ping_b:send_pong(N, Data);
        (_, _, _, _) -> default
    end,
    {ok, B} = mixed_choice:start_role(ping, b, player(ping, b, #{on => Echo})),
    [gen_statem:cast(B, {note, N}) || N <- lists:seq(1, 10)],
    Ping = fun
        (_, internal, ready, Data) -> gen_ping_a:send_ping(1, Data);
        (_, _, _, _) -> default
    end,
    {ok, Session} = mixed_choice:start(ping, #{a => player(ping, a, #{on => Ping}), b => B}),
    ?assertMatch({ok, _}, mixed_choice:await(Session, 10000)),
    expect(b, [{await_ping, cast, {note, N}} || N <- lists:seq(1, 10)]).

one_session_per_client(_) ->
    Echo = #{on => fun(_, cast, {a, ping, N}, Data) -> gen_ping_b:send_pong(N, Data) end},
    Worker = #{
        id => b,
        start => {mixed_choice, start_role_link, [ping, b, player(ping, b, Echo)]},
        restart => temporary
    },
    {ok, Server} = supervisor:start_link(?MODULE, []),
    Client = fun(N) ->
        {ok, B} = supervisor:start_child(Server, Worker#{id := N}),
        Ask = fun
            (_, internal, ready, Data) -> gen_ping_a:send_ping(N, Data);
            (_, cast, {b, pong, Answer}, Data) -> {next_state, done, Data#{answer => Answer}}
        end,
        {ok, Session} =
            mixed_choice:start_link(ping, #{a => player(ping, a, #{on => Ask}), b => B}),
        {N, Session}
    end,
    [
        ?assertMatch({ok, #{a := #{answer := N}}}, mixed_choice:await(Session, 10000))
     || {N, Session} <- lists:map(Client, lists:seq(1, 20))
    ],
    gen_server:stop(Server).

a_role_joins_once(_) ->
    {ok, B} = mixed_choice:start_role(ping, b, player(ping, b)),
    {ok, Session} = mixed_choice:start(ping, (players())#{b := B}),
    ?assertEqual({error, {already_joined, B}}, mixed_choice:start(ping, (players())#{b := B})),
    play(Session),
    ?assertMatch({ok, _}, mixed_choice:await(Session, 10000)).

refused_start_leaves_a_lone_role_free(_) ->
    {ok, B} = mixed_choice:start_role_link(ping, b, player(ping, b)),
    ?assertMatch(
        {error, {wrong_role, #{expected := {ping, a}, found := {ping, b}}}},
        mixed_choice:start(ping, (players())#{a := B})
    ),
    expect(b, [{terminate, {shutdown, session_stopped}, await_ping}]),
    ?assertMatch(
        {error, {no_callback_module, _}}, mixed_choice:start(ping, #{a => {absent, []}, b => B})
    ),
    puppet:await_state(B, joining),
    ?assertEqual({monitors, []}, process_info(B, monitors)),
    {ok, Session} = mixed_choice:start(ping, (players())#{b := B}),
    play(Session),
    ?assertMatch({ok, _}, mixed_choice:await(Session, 10000)).

lone_role_gives_up(_) ->
    {ok, B} =
        mixed_choice:start_role_link(ping, b, player(ping, b, #{options => #{join_timeout => 1}})),
    puppet:gone(B),
    ?assertEqual({error, {role_failed, b, noproc}}, mixed_choice:start(ping, (players())#{b := B})).

versions_must_agree(Config) ->
    {error, {protocol_version_mismatch, skew, #{a := New, b := Old}}} = skew(
        "global protocol Skew(role A, role B) { x() from A to B; }",
        "global protocol Skew(role A, role B) { x(N) from A to B; }",
        Config
    ),
    ?assertNotEqual(Old, New).

layout_is_no_version(Config) ->
    {ok, Session} = skew(
        "global protocol Skew(role A, role B) { x() from A to B; }",
        "// A comment.\nglobal protocol Skew(role A,\n role B)\n"
        "{\n\tx() from A to B; /* more */\n}\n",
        Config
    ),
    mixed_choice:stop(Session).

skew(Old, New, Config) ->
    harness:load_text(Old, Config),
    {ok, B} =
        mixed_choice:start_role(skew, b, player(skew, b, #{options => #{join_timeout => 1000}})),
    harness:load_text(New, Config),
    mixed_choice:start(skew, #{a => player(skew, a), b => B}).

foreign_messages_are_dropped(_) ->
    {Earlier, #{a := A, b := B}} = puppet:session(ping, [a, b]),
    sys:suspend(B),
    send(A, b, {ping, old}),
    puppet:settled(A),
    {messages, Mail} = process_info(B, messages),
    [Captured] = [Message || {_, _, _, _} = Message <- Mail],
    sys:resume(B),
    mixed_choice:stop(Earlier),
    _ = puppet:events(b),
    {ok, Later} = mixed_choice:start_role(ping, b, player(ping, b)),
    Later ! Captured,
    {ok, Session} = mixed_choice:start(ping, (players())#{b := Later}),
    Later ! Captured,
    ?assertMatch(#{received := 0, held := 0, purged := 0}, puppet:settled(Later)),
    play(Session).

trace_switches_on_and_off(_) ->
    {Session, #{a := A, b := B}} = puppet:session(ping, [a, b]),
    ok = mixed_choice:trace(Session, self()),
    send(A, b, {ping, 1}),
    expect(b, [{took, {a, ping, 1}}]),
    ok = mixed_choice:trace(Session, off),
    send(B, a, {pong, 1}),
    {ok, _} = mixed_choice:await(Session, 10000),
    ?assertEqual(
        [{sent, a, b, {a, ping, 1}}, {taken, a, b, {a, ping, 1}}],
        race_SUITE:trace(Session)
    ).

only_events_are_formatted(_) ->
    Event = {taken, a, b, {a, ping, 1}},
    ?assertEqual(<<"A -> B : ping\n">>, mixed_choice:format_trace(ping, [Event])),
    ?assertEqual(<<>>, mixed_choice:format_trace(ping, [])),
    Message = {mixed_choice_trace, self(), Event},
    ?assertError(function_clause, mixed_choice:format_trace(ping, [Message])),
    ?assertError({no_role_module, #{protocol := pong}}, mixed_choice:format_trace(pong, [Event])),
    ?assertError(
        {bad_role, c, {expected_one_of, [a, b]}},
        mixed_choice:format_trace(ping, [{taken, a, c, {a, ping, 1}}])
    ).

nothing_is_left_behind(_) ->
    Players = players(),
    Census = fun() ->
        {
            lists:sort(ets:all()),
            registered(),
            persistent_term:info(),
            process_info(self(), [monitors, links])
        }
    end,
    End = fun(How) ->
        {ok, Session} = mixed_choice:start(ping, Players),
        Pids = maps:values(mixed_choice:roles(Session)),
        How(Session),
        ?assertNotEqual({error, timeout}, mixed_choice:await(Session, 10000)),
        ?assertEqual([], lists:filter(fun erlang:is_process_alive/1, [Session | Pids])),
        _ = [puppet:events(Role) || Role <- [a, b]],
        ?assertEqual({messages, []}, process_info(self(), messages))
    end,
    Ways = [
        fun play/1,
        fun mixed_choice:stop/1,
        fun(S) -> exit(map_get(b, mixed_choice:roles(S)), kill) end
    ],
    %% The first pass loads code, which may leave its own traces.
    lists:foreach(End, Ways),
    Before = Census(),
    lists:foreach(End, Ways),
    ?assertEqual(Before, Census()).
