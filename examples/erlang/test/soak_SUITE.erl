%% Thousands of sessions on real processes, with random delays and kills. `replay' judges each.
%%
%% A seed fixes a session's arguments, delays and kill, but not the VM's scheduling, so a failure
%% comes with its whole trace. SOAK_SEED moves the seeds, and SOAK_SESSIONS sets their number.
-module(soak_SUITE).

-include_lib("stdlib/include/assert.hrl").

-compile([export_all, nowarn_export_all]).

-define(AT_ONCE, 50).
%% How many events an endless protocol runs for.
-define(LENGTH, 150).
-define(PATIENCE, 100000).

all() ->
    [
        examples,
        generated_callbacks,
        wrong_traces_are_caught,
        stale_takes_are_caught,
        split_decisions_are_caught,
        hangs_are_caught,
        leaks_are_caught
    ].

suite() ->
    [{timetrap, {minutes, 3}}].

%% Each kill would log a report.
init_per_suite(Config) ->
    #{level := Level} = logger:get_primary_config(),
    ok = logger:set_primary_config(level, none),
    [{level, Level} | Config].

end_per_suite(Config) ->
    logger:set_primary_config(level, proplists:get_value(level, Config)).

examples(Config) ->
    Log = filename:join(proplists:get_value(priv_dir, Config), "log"),
    ok = file:write_file(Log, "1\n2\n3\n4\n"),
    Counts = soak(scenarios:protocols(), fun(Protocol) -> scenarios:scenario(Protocol, Log) end),
    Racing = scenarios:protocols() -- [ping, request],
    ?assertEqual([], [Protocol || Protocol <- Racing, not is_map_key({Protocol, purged}, Counts)]),
    ?assert(is_map_key({failure_detection, survived}, Counts)).

%% The repository's own test protocols, whose nesting and loops go past the examples'.
generated_callbacks(Config) ->
    Machines = generate(proplists:get_value(priv_dir, Config)),
    Scenario = fun(Protocol) ->
        Callback = fun(Role) -> list_to_atom(lists:concat([Protocol, "_", Role])) end,
        Roles = [{Role, {Callback(Role), []}} || {Role, _} <- map_get(Protocol, Machines)],
        {maps:from_list(Roles), fun(_) -> ok end}
    end,
    Counts = soak(maps:keys(Machines), Scenario),
    ?assert(is_map_key({nested_two_observers, purged}, Counts)).

%%% The checks can fail

wrong_traces_are_caught(_Config) ->
    Event = fun
        (What, {a, _, _} = Message) -> {What, a, b, Message};
        (What, Message) -> {What, b, a, Message}
    end,
    [Sent, Taken, Purged] = [Event(What, {a, number, 1}) || What <- [sent, taken, purged]],
    [Turn, Switch] = [Event(What, {b, overflow}) || What <- [sent, taken]],
    Answer = Event(sent, {b, number, 1}),
    Done = {ok, #{a => data, b => data}},
    Killed = fun(Role) -> {error, {role_failed, Role, killed}} end,
    Cases = [
        {ok, [Sent, Turn, Purged, Switch], Done},
        {ok, [Sent, {killed, a}], Killed(a)},
        {lost, [Sent, Turn, Switch], Done},
        {lost, [Sent, Turn, Switch, {killed, a}], Killed(a)},
        {not_next_in_its_channel, [Sent, Turn, Purged, Purged, Switch], Done},
        {not_next_in_its_channel, [Sent, Event(taken, {a, number, 2})], Done},
        {cannot_take, [Sent, Turn, Taken, Switch], Done},
        {cannot_send, [Sent, Taken, Turn], Done},
        {cannot_send, [Answer], Done},
        {purged_a_live_message, [Sent, Purged, Turn, Switch], Done},
        {purged_a_live_message, [Sent, {killed, a}, Purged, Turn], Killed(a)},
        {unfinished, [Sent, Turn, Purged], Done},
        {no_result, [Sent, Turn, Purged, Switch], {ok, #{b => data}}},
        {may_not_fail, [Turn, {killed, a}], {ok, #{b => data}}},
        {wrong_result, [Sent, {killed, a}], Killed(b)},
        {wrong_result, [Sent], Killed(a)}
    ],
    Machines = replay:machines(fibonacci, [a, b]),
    ?assertEqual(
        [Expected || {Expected, _, _} <- Cases],
        [verdict(replay:check(Machines, Trace, Result)) || {_, Trace, Result} <- Cases]
    ).

%% Two rounds use the same labels, so only the paths tell their messages apart.
stale_takes_are_caught(_Config) ->
    Logger = fun(What) -> {What, logger, controller, {logger, end_of_log}} end,
    Order = fun(Message) ->
        [{What, controller, logger, Message} || What <- [sent, taken]]
    end,
    Trace =
        Order({controller, read, 0}) ++ [Logger(sent)] ++ Order({controller, timeout}) ++
            Order({controller, restart, 0}) ++ [Logger(taken)],
    Machines = replay:machines(distributed_logging, [controller, logger]),
    ?assertMatch({error, {cannot_take, controller, _}}, replay:check(Machines, Trace, hung)).

%% This takes a wrong machine: one that commits as it sends, before it has heard from the observer.
split_decisions_are_caught(_Config) ->
    #{a := #{start := Start, moves := Moves} = A} = Machines = replay:machines(fibonacci, [a, b]),
    Hasty = A#{moves := Moves#{Start := [{send, b, number, 1, done, [0], []}]}},
    Trace = [{sent, a, b, {a, number, 1}}, {sent, b, a, {b, overflow}}],
    ?assertMatch({error, {both_sides, _}}, replay:check(Machines#{a := Hasty}, Trace, hung)).

verdict(ok) -> ok;
verdict({error, Fault}) -> element(1, Fault).

%% Nobody provides Alice's table.
hangs_are_caught(_Config) ->
    Roles = #{alice => {request_alice, none}, bob => {request_bob, <<"key">>}},
    {ok, Session} = mixed_choice:start(request, Roles, #{trace => self()}),
    {Trace, Result} = watch(Session, [], 0),
    ok = mixed_choice:stop(Session),
    Machines = replay:machines(request, [alice, bob]),
    ?assertEqual({error, {wrong_result, hung}}, replay:check(Machines, Trace, Result)).

leaks_are_caught(_Config) ->
    Table = ets:new(rows, []),
    Leaks = fun(Leak) -> [element(1, Found) || Found <- element(2, leaks(Leak, 0))] end,
    ?assertEqual([], Leaks(fun() -> ok end)),
    ?assertEqual([rows], Leaks(fun() -> ets:insert(Table, {row}) end)),
    ?assertEqual([monitor], Leaks(fun() -> monitor(process, group_leader()) end)),
    ?assertEqual([message], Leaks(fun() -> self() ! stray end)),
    Test = self(),
    Stay = fun() ->
        Monitor = monitor(process, Test),
        receive
            {'DOWN', Monitor, process, _, _} -> ok
        end
    end,
    ?assert(lists:member(process, Leaks(fun() -> spawn(Stay) end))).

%%% Running sessions

%% Gives how many sessions of each protocol had each feature.
soak(Protocols, Scenario) ->
    First = setting("SOAK_SEED", 1),
    Seeds = lists:seq(First, First + setting("SOAK_SESSIONS", 10000) - 1),
    Play = fun(Seed) ->
        _ = rand:seed(exsss, Seed),
        Protocol = lists:nth(1 + Seed rem length(Protocols), Protocols),
        [{Protocol, Feature} || Feature <- session(Protocol, Scenario(Protocol), Seed)]
    end,
    {Features, Leaks} = leaks(fun() -> in_parallel(Play, Seeds) end, ?PATIENCE),
    ?assertEqual([], Leaks),
    Count = fun(Key, Acc) -> maps:update_with(Key, fun(N) -> N + 1 end, 1, Acc) end,
    Counts = lists:foldl(Count, #{}, Features),
    ct:log("~p", [lists:sort(maps:to_list(Counts))]),
    %% Kills that always came too late would prove nothing.
    ?assert(length([failed || {_, failed} <- Features]) > length(Seeds) div 20),
    Counts.

setting(Name, Default) ->
    list_to_integer(os:getenv(Name, integer_to_list(Default))).

%% Each driver starts its sessions one after another, so whatever they leave with it shows.
in_parallel(Play, Seeds) ->
    Drive = fun(Driver) ->
        Own = [Seed || Seed <- Seeds, erlang:phash2(Seed, ?AT_ONCE) =:= Driver - 1],
        Features = lists:flatmap(Play, Own),
        exit({played, Features, ties()})
    end,
    Monitors = [element(2, spawn_monitor(fun() -> Drive(N) end)) || N <- lists:seq(1, ?AT_ONCE)],
    Exits = [receive {'DOWN', Monitor, process, _, Reason} -> Reason end || Monitor <- Monitors],
    lists:flatmap(fun features/1, Exits).

features({played, Features, []}) ->
    Features;
features({played, _, Ties}) ->
    ct:fail({left_with_the_caller, Ties});
features({fault, Fault, Session, Trace}) ->
    ct:pal("~p", [Trace]),
    ct:fail({Fault, Session});
features(Crash) ->
    ct:fail(Crash).

session(Protocol, {Players, Use}, Seed) ->
    Roles = maps:map(fun(_, Player) -> delayed(Player) end, Players),
    {ok, Session} = mixed_choice:start(Protocol, Roles, #{seed => Seed, trace => self()}),
    Pids = mixed_choice:roles(Session),
    _ = map_size(Pids) > 0 andalso Use(Pids),
    {Trace, Result} = watch(Session, cuts(Pids), ?PATIENCE),
    case replay:check(replay:machines(Protocol, maps:keys(Roles)), Trace, Result) of
        ok -> ok;
        {error, Fault} -> exit({fault, Fault, #{protocol => Protocol, seed => Seed}, Trace})
    end,
    ?assertEqual(Result, mixed_choice:await(Session, ?PATIENCE)),
    ?assertEqual([], [Pid || Pid <- [Session | maps:values(Pids)], is_process_alive(Pid)]),
    [purged || lists:keymember(purged, 1, Trace)] ++ [outcome(Result, Roles)].

outcome({ok, Results}, Roles) when map_size(Results) =:= map_size(Roles) -> finished;
outcome({ok, _}, _) -> survived;
outcome({error, stopped}, _) -> stopped;
outcome({error, _}, _) -> failed.

%% Makes a role pause at random, before and after its events.
delayed({Callback, Args}) ->
    Tracer = self(),
    Odds = lists:nth(rand:uniform(3), [3, 10, 100]),
    Pause = fun(Random0, _Event, _Name) ->
        {Roll, Random} = rand:uniform_s(Odds, Random0),
        case Roll =:= 1 orelse floods(Tracer) of
            true -> timer:sleep(1);
            false -> Roll =:= 2 andalso erlang:yield()
        end,
        Random
    end,
    Random = rand:seed_s(exsss, rand:uniform(1 bsl 32)),
    {Callback, Args, #{debug => [{install, {Pause, Random}}]}}.

%% A role that never waits would outrun the tracer, which must be able to end the session.
floods(Tracer) ->
    Mail = fun(Pid) -> element(2, process_info(Pid, message_queue_len)) end,
    Mail(self()) =< 1 andalso Mail(Tracer) > 50.

%% What to do to the session, each after so many more events. It may outlive a kill.
cuts(Pids) ->
    case rand:uniform(2) of
        1 when map_size(Pids) > 0 ->
            Victim = lists:nth(rand:uniform(map_size(Pids)), maps:to_list(Pids)),
            [{rand:uniform(rand:uniform(30)) - 1, {kill, Victim}}, {10 * ?LENGTH, stop}];
        _ ->
            [{?LENGTH, stop}]
    end.

%% Gives the trace and the result, which it leaves for mixed_choice:await/2.
watch(Session, Cuts, Patience) ->
    watch(Session, Cuts, Patience, []).

watch(Session, [{0, stop}], Patience, Trace) ->
    ok = mixed_choice:stop(Session),
    watch(Session, [], Patience, [stopped | Trace]);
watch(Session, [{0, {kill, {Role, Pid}}} | Cuts], Patience, Trace) ->
    exit(Pid, kill),
    watch(Session, Cuts, Patience, [{killed, Role} | Trace]);
watch(Session, Cuts, Patience, Trace) ->
    receive
        {mixed_choice_trace, Session, Event} ->
            watch(Session, count_down(Cuts), Patience, [Event | Trace]);
        {mixed_choice, Session, Result} = Notice ->
            self() ! Notice,
            {lists:reverse(Trace), Result}
    after Patience ->
        {lists:reverse(Trace), hung}
    end.

count_down([{Left, Cut} | Cuts]) -> [{Left - 1, Cut} | Cuts];
count_down([]) -> [].

%%% Leaks

%% Runs a function, and gives its result and what it left behind. A process that has been told to
%% exit gets Grace to do so.
leaks(Fun, Grace) ->
    {Processes, Ties, Rows} = {processes(), ties(), rows()},
    Result = Fun(),
    Alive = [{process, process_info(Pid)} || Pid <- processes() -- Processes, outlives(Pid, Grace)],
    {Result, Alive ++ (ties() -- Ties) ++ (rows() -- Rows)}.

outlives(Pid, Grace) ->
    Monitor = monitor(process, Pid),
    receive
        {'DOWN', Monitor, process, _, _} -> false
    after Grace -> demonitor(Monitor, [flush])
    end.

ties() ->
    [{links, Links}, {monitors, Monitors}, {messages, Messages}] =
        process_info(self(), [links, monitors, messages]),
    [{link, Link} || Link <- Links] ++ [{monitor, Monitor} || Monitor <- Monitors] ++
        [{message, Message} || Message <- Messages].

%% The code server, logger and the runtime each keep something for a module that is first used.
rows() ->
    Tables = [
        {ets:info(Table, name), ets:info(Table, size)}
     || Table <- ets:all(), ets:info(Table, owner) =/= whereis(code_server)
    ],
    Terms = [Key || {Key, _} <- persistent_term:get(), not is_per_module(Key)],
    [{rows, Table} || Table <- Tables] ++ [{term, Key} || Key <- Terms].

is_per_module({logger_config, _}) -> true;
is_per_module({mixed_choice_machine, _, _}) -> true;
is_per_module(_) -> false.

%%% The repository's protocols

%% Generates, compiles and loads them. Gives the roles of each.
generate(Dir) ->
    Root = root(code:lib_dir(examples)),
    Files = filelib:wildcard(filename:join(Root, "test/protocols/accept/*.scr")),
    Command = filename:join(Root, "target/debug/mixed-choice"),
    Options = [{args, ["gen", "--out", Dir | Files]}, exit_status],
    Port = open_port({spawn_executable, Command}, Options),
    ?assertEqual(0, exit_status(Port)),
    Modules = [load(File) || File <- filelib:wildcard(filename:join(Dir, "*.erl"))],
    Machines = [M:describe() || M <- Modules, erlang:function_exported(M, describe, 0)],
    maps:from_list([{Protocol, Roles} || #{protocol := Protocol, roles := Roles} <- Machines]).

root(Dir) ->
    case filelib:is_file(filename:join(Dir, "Cargo.toml")) of
        true -> Dir;
        false when Dir =/= "/" -> root(filename:dirname(Dir))
    end.

exit_status(Port) ->
    receive
        {Port, {data, _}} -> exit_status(Port);
        {Port, {exit_status, Status}} -> Status
    end.

%% None may take the place of an example's module.
load(File) ->
    {ok, Module, Beam, _} = compile:file(File, [binary, return]),
    ?assertEqual({Module, non_existing}, {Module, code:which(Module)}),
    {module, Module} = code:load_binary(Module, File, Beam),
    Module.
