%% Sessions across real nodes. The nodes listen on loopback only, and find each other without epmd.
%% Each case runs on one of them, so that the node of Common Test need not be distributed.
-module(cluster_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-import(puppet, [send/3, expect/2]).

all() ->
    [
        race_across_nodes,
        roles_started_apart,
        node_without_the_protocol,
        versions_differ_between_nodes,
        node_killed_in_a_race,
        connection_between_peers_dropped_in_a_race,
        session_node_lost,
        workers_node_killed,
        worker_cut_off_from_its_observer,
        worker_cut_off_from_its_session,
        frozen_node_holds_nothing_up,
        frozen_node_with_a_full_connection_holds_nothing_up
    ].

init_per_suite(Config) ->
    Modules = lists:append(
        [harness:load(harness:protocol(Name), Config) || Name <- ["timeout", "heartbeat"]]
    ),
    [{dirs, lists:usort([filename:dirname(code:which(Module)) || Module <- Modules])} | Config].

end_per_suite(_) ->
    ok.

init_per_testcase(_, Config) ->
    Cookie = binary_to_list(binary:encode_hex(crypto:strong_rand_bytes(16))),
    Own = [filename:dirname(code:which(Module)) || Module <- [?MODULE, mixed_choice]],
    Dirs = Own ++ proplists:get_value(dirs, Config),
    [{peers, [start_node(Cookie, Dirs) || _ <- [1, 2, 3]]} | Config].

end_per_testcase(_, Config) ->
    [stop_node(Peer) || {Peer, _} <- proplists:get_value(peers, Config)],
    ok.

%% The case may have killed it.
stop_node(Peer) ->
    try
        peer:stop(Peer)
    catch
        exit:_ -> ok
    end.

start_node(Cookie, Dirs) ->
    {ok, Socket} = gen_tcp:listen(0, [{ip, loopback}]),
    {ok, Port} = inet:port(Socket),
    gen_tcp:close(Socket),
    Flags = [
        ["+S", "1", "+sbwt", "none", "-setcookie", Cookie, "-connect_all", "false"],
        ["-start_epmd", "false", "-epmd_module", "loopback_epmd"],
        ["-kernel", "inet_dist_use_interface", "{127,0,0,1}", "logger_level", "critical"],
        %% No case may pass because a connection has timed out.
        ["-kernel", "net_ticktime", "3600", "-pa" | Dirs]
    ],
    {ok, Peer, Node} = peer:start(#{
        name => integer_to_list(Port),
        host => "127.0.0.1",
        longnames => true,
        connection => standard_io,
        wait_boot => 60000,
        args => lists:append(Flags)
    }),
    {Peer, Node}.

%% Runs a fun on the first node, with the names of the other two.
on_cluster(Config, Fun) ->
    [{Peer, _}, {_, Second}, {_, Third}] = proplists:get_value(peers, Config),
    peer:call(Peer, erlang, apply, [Fun, [Second, Third]], 60000).

at(Node) ->
    #{options => #{node => Node}}.

timeout_session(Second, Third) ->
    puppet:session(timeout, [a, {b, at(Second)}, {c, at(Third)}], #{timeout => 30000}).

%% A will send a1 and a2 when it resumes, and B has already sent TOa.
cross(#{a := A, b := B}) ->
    sys:suspend(A),
    send(A, b, a1),
    send(A, c, a2),
    send(B, a, 'TOa'),
    puppet:await_state(B, send_TOc).

kill_node(Node) ->
    true = monitor_node(Node, true),
    "" = os:cmd("kill -9 " ++ erpc:call(Node, os, getpid, [])),
    receive
        {nodedown, Node} -> ok
    end.

%% The roles' monitors open the connection, but do not wait for it.
disconnect(From, To) ->
    true = erpc:call(From, net_kernel, connect_node, [To]),
    true = erpc:call(From, erlang, disconnect_node, [To]).

race_across_nodes(Config) ->
    on_cluster(Config, fun(Second, Third) ->
        {Session, #{a := A, b := B, c := C} = Pids} = timeout_session(Second, Third),
        ?assertEqual([node(), Second, Third], [node(Pid) || Pid <- [A, B, C]]),
        cross(Pids),
        send(B, c, 'TOc'),
        expect(c, [{abandoned, 1}, {took, {b, 'TOc'}}]),
        sys:resume(A),
        ?assertMatch(
            {ok, #{b := #{purged := [{a, a1}]}, c := #{purged := [{a, a2}]}}},
            mixed_choice:await(Session, 30000)
        )
    end).

roles_started_apart(Config) ->
    on_cluster(Config, fun(Second, Third) ->
        Start = fun(Node, Role) ->
            {Callback, Args, _} = puppet:player(timeout, Role, at(Node)),
            {ok, Pid} =
                erpc:call(Node, mixed_choice, start_role, [timeout, Role, {Callback, Args}]),
            Pid
        end,
        #{b := B} = Roles = #{a => Start(node(), a), b => Start(Second, b), c => Start(Third, c)},
        {ok, Session} = mixed_choice:start(timeout, Roles, #{timeout => 30000}),
        send(B, a, 'TOa'),
        send(B, c, 'TOc'),
        ?assertMatch({ok, #{a := _, b := _, c := _}}, mixed_choice:await(Session, 30000))
    end).

node_without_the_protocol(Config) ->
    on_cluster(Config, fun(Second, Third) ->
        Roles = #{a => {timeout_a, []}, b => {timeout_b, []}},
        Start = fun(Node) ->
            mixed_choice:start(
                timeout, Roles#{c => {timeout_c, [], #{node => Node}}}, #{timeout => 30000}
            )
        end,
        Path = [Dir || Dir <- code:get_path(), filelib:wildcard("gen_timeout_c.beam", Dir) =:= []],
        true = erpc:call(Second, code, set_path, [Path]),
        ok = erpc:call(Second, erl_prim_loader, set_path, [Path]),
        ?assertMatch({error, {no_role_module, #{module := gen_timeout_c}}}, Start(Second)),
        kill_node(Third),
        ?assertEqual({error, {role_failed, c, noconnection}}, Start(Third))
    end).

versions_differ_between_nodes(Config) ->
    Dir = harness:scratch(Config),
    Text = string:replace(harness:read(harness:protocol("timeout")), "a5()", "a5(Extra)"),
    Files = harness:generate(harness:write(filename:join(Dir, "timeout.scr"), Text), Dir),
    [{ok, _} = compile:file(File, [{outdir, Dir}]) || File <- Files],
    on_cluster(Config, fun(Second, _) ->
        true = erpc:call(Second, code, add_patha, [Dir]),
        Roles = #{
            a => {timeout_a, []},
            b => {timeout_b, []},
            c => {timeout_c, [], #{node => Second}}
        },
        {error, {protocol_version_mismatch, timeout, #{a := Ours, b := Ours, c := Theirs}}} =
            mixed_choice:start(timeout, Roles, #{timeout => 30000}),
        ?assertNotEqual(Ours, Theirs)
    end).

node_killed_in_a_race(Config) ->
    on_cluster(Config, fun(Second, Third) ->
        {Session, #{a := A, c := C} = Pids} = timeout_session(Second, Third),
        cross(Pids),
        kill_node(Second),
        sys:resume(A),
        ?assertEqual({error, {role_failed, b, noconnection}}, mixed_choice:await(Session, 30000)),
        ?assertNot(erpc:call(Third, erlang, is_process_alive, [C]))
    end).

%% The session's node still reaches both, so only they can notice.
connection_between_peers_dropped_in_a_race(Config) ->
    on_cluster(Config, fun(Second, Third) ->
        {Session, #{a := A} = Pids} = timeout_session(Second, Third),
        cross(Pids),
        disconnect(Second, Third),
        sys:resume(A),
        {error, {role_failed, Role, noconnection}} = mixed_choice:await(Session, 30000),
        ?assert(lists:member(Role, [b, c])),
        [puppet:gone(Pid) || Pid <- maps:values(Pids)]
    end).

session_node_lost(Config) ->
    on_cluster(Config, fun(Second, _) ->
        Roles =
            maps:from_list([{Role, puppet:player(timeout, Role, at(node()))} || Role <- [a, b, c]]),
        {ok, Session} =
            erpc:call(Second, mixed_choice, start, [timeout, Roles, #{timeout => 30000}]),
        Pids = mixed_choice:roles(Session),
        cross(Pids),
        kill_node(Second),
        [puppet:gone(Pid) || Pid <- maps:values(Pids)]
    end).

watched(Worker, Detector) ->
    Roles = [m, {w, at(Worker)}, {fd, (at(Detector))#{on => fun failure_SUITE:detector/4}}],
    {Session, #{m := M}} = puppet:session(heartbeat, Roles, #{timeout => 30000}),
    send(M, w, {init, job}),
    expect(w, [{took, {m, init, job}}]),
    Session.

workers_node_killed(Config) ->
    on_cluster(Config, fun(Second, Third) ->
        Session = watched(Second, Third),
        kill_node(Second),
        {ok, Results} = mixed_choice:await(Session, 30000),
        ?assertEqual([fd, m], lists:sort(maps:keys(Results))),
        ?assertMatch(#{fd := #{told := noconnection}}, Results)
    end).

%% W exits because it has lost FD. To the others that is W's failure, and not FD's.
worker_cut_off_from_its_observer(Config) ->
    on_cluster(Config, fun(Second, Third) ->
        Session = watched(Second, Third),
        disconnect(Second, Third),
        ?assertMatch(
            {ok, #{m := _, fd := #{told := noconnection}}}, mixed_choice:await(Session, 30000)
        )
    end).

%% W exits because it has lost the session, which for the others is still there.
worker_cut_off_from_its_session(Config) ->
    on_cluster(Config, fun(Second, Third) ->
        Detector = (at(Third))#{on => fun failure_SUITE:detector/4},
        Roles = [{m, at(Third)}, {w, at(Second)}, {fd, Detector}],
        %% Started apart, so that it has no link to die by.
        {Callback, Args, _} = puppet:player(heartbeat, w, at(Second)),
        {ok, W} = erpc:call(Second, mixed_choice, start_role, [heartbeat, w, {Callback, Args}]),
        Players = maps:from_list([{R, puppet:player(heartbeat, R, How)} || {R, How} <- Roles]),
        {ok, Session} = mixed_choice:start(heartbeat, Players#{w := W}, #{timeout => 30000}),
        send(map_get(m, mixed_choice:roles(Session)), w, {init, job}),
        expect(w, [{took, {m, init, job}}]),
        disconnect(node(), Second),
        {ok, #{m := _, fd := #{told := Told}}} = mixed_choice:await(Session, 30000),
        ?assertEqual({shutdown, {session_failed, noconnection}}, Told)
    end).

%% The worker's node stops answering. A stop, a result and a start each keep to their options.
frozen_node_holds_nothing_up(Config) ->
    frozen(Config, fun(_, Session) ->
        send(map_get(fd, mixed_choice:roles(Session)), w, timeout),
        ?assertMatch({ok, #{m := _, fd := _}}, mixed_choice:await(Session, 30000))
    end).

%% Every signal to the node then blocks its sender.
frozen_node_with_a_full_connection_holds_nothing_up(Config) ->
    frozen(Config, fun(Node, _) -> fill_connection(Node) end).

%% Gives the process that keeps it full.
fill_connection(Node) ->
    Flood = fun Flood() -> {nobody, Node} ! <<0:8000000>>, Flood() end,
    await_blocked(spawn(Flood), 0).

%% The connection is full for good once the system's buffers are, and the sender runs no more.
await_blocked(Pid, Before) ->
    timer:sleep(200),
    case process_info(Pid, [status, reductions]) of
        [{status, suspended}, {reductions, Before}] -> Pid;
        [_, {reductions, Now}] -> await_blocked(Pid, Now)
    end.

frozen(Config, First) ->
    [_, {Peer, _}, _] = proplists:get_value(peers, Config),
    Process = peer:call(Peer, os, getpid, []),
    Play = fun(Second, Third) ->
        Roles = #{
            m => puppet:player(heartbeat, m, at(Third)),
            w => puppet:player(heartbeat, w, at(Second)),
            fd => puppet:player(heartbeat, fd, #{on => fun failure_SUITE:detector/4})
        },
        Start = fun(Time) ->
            mixed_choice:start(heartbeat, Roles, #{timeout => Time, shutdown => 100})
        end,
        [{ok, Stopped}, {ok, Session}] = [Start(30000), Start(30000)],
        send(map_get(m, mixed_choice:roles(Session)), w, {init, job}),
        expect(w, [{took, {m, init, job}}]),
        "" = os:cmd("kill -STOP " ++ Process),
        First(Second, Session),
        ok = mixed_choice:stop(Stopped),
        ?assertEqual({error, stopped}, mixed_choice:await(Stopped, 0)),
        ?assertEqual({error, {start_timeout, w}}, Start(2000))
    end,
    try
        on_cluster(Config, Play)
    after
        os:cmd("kill -CONT " ++ Process)
    end.
