%% The pool on real processes, in real time. pool_tests has it under mixed_choice:test/3.
-module(pool_SUITE).

-include_lib("stdlib/include/assert.hrl").

-compile([export_all, nowarn_export_all]).

-define(WORKERS, 4).
-define(CLIENTS, 24).
%% What the soak counts.
-define(TRIED, 1).
-define(SERVED, 2).
-define(TIMED_OUT, 3).

all() ->
    [
        waiting_clients_are_served_in_order,
        full_pool_refuses_or_times_out,
        transaction_checks_in_after_a_crash,
        grant_that_crosses_a_timeout_comes_back,
        dead_worker_is_replaced,
        workers_and_clients_end_with_the_pool,
        soak_loses_no_worker,
        soak_finds_the_planted_leak
    ].

suite() ->
    [{timetrap, {minutes, 5}}].

waiting_clients_are_served_in_order(_) ->
    {Pool, Test} = {start(pool_server, 1), self()},
    Worker = pool:checkout(Pool),
    Queue = fun(N) ->
        spawn_link(fun() -> pool:transaction(Pool, fun(It) -> Test ! {N, It} end, infinity) end),
        await(Pool, fun(#{waiting := Waiting}) -> queue:len(Waiting) =:= N end)
    end,
    lists:foreach(Queue, [1, 2, 3]),
    ok = pool:checkin(Pool, Worker),
    ?assertEqual([{N, Worker} || N <- [1, 2, 3]], [receive Turn -> Turn end || _ <- [1, 2, 3]]),
    ?assertError({not_checked_out, Worker}, pool:checkin(Pool, Worker)).

full_pool_refuses_or_times_out(_) ->
    Pool = start(pool_server, 2),
    ok = pool:connect(Pool),
    Workers = [pool:checkout(Pool), pool:checkout(Pool, false)],
    ?assertEqual(full, pool:checkout(Pool, false)),
    ?assertExit({timeout, _}, pool:checkout(Pool, true, 0)),
    [ok = pool:checkin(Pool, Worker) || Worker <- Workers],
    ok = pool:disconnect(Pool),
    ?assertEqual(lists:sort(Workers), at_rest(Pool)).

transaction_checks_in_after_a_crash(_) ->
    Pool = start(pool_server, 1),
    ?assertError(bang, pool:transaction(Pool, fun(_) -> error(bang) end)),
    ?assertMatch([_], at_rest(Pool)).

%% The pool reads the checkout, and grants it, only after the client has given up.
grant_that_crosses_a_timeout_comes_back(_) ->
    Cross = fun(Server) ->
        Pool = start(Server, 1),
        sys:suspend(Pool),
        ?assertExit({timeout, _}, pool:checkout(Pool, true, 0)),
        sys:resume(Pool),
        length(at_rest(Pool))
    end,
    ?assertEqual({1, 0}, {Cross(pool_server), Cross(pool_leaky_server)}).

dead_worker_is_replaced(_) ->
    Pool = start(pool_server, 2),
    Dead = at_rest(Pool),
    Worker = pool:checkout(Pool),
    [exit(It, kill) || It <- Dead],
    await(Pool, fun(#{idle := Idle, lent := Lent}) ->
        Dead -- (Idle ++ maps:values(Lent)) =:= Dead
    end),
    ok = pool:checkin(Pool, Worker),
    ?assertEqual([true, true], [is_process_alive(It) || It <- at_rest(Pool)]).

workers_and_clients_end_with_the_pool(_) ->
    Pool = start(pool_server, 1),
    Worker = monitor(process, pool:checkout(Pool)),
    {_, Client} = spawn_monitor(fun() -> pool:checkout(Pool, true, infinity) end),
    await(Pool, fun(#{waiting := Waiting}) -> not queue:is_empty(Waiting) end),
    ok = gen_server:stop(Pool),
    ?assertEqual(
        [shutdown, {role_failed, pool, normal}],
        [receive {'DOWN', It, _, _, Reason} -> Reason end || It <- [Worker, Client]]
    ).

%%% The soak

soak_loses_no_worker(_) ->
    Pool = start(pool_server, ?WORKERS),
    Workers = at_rest(Pool),
    #{served := Served, timed_out := TimedOut, killed := Killed} = Counts = soak(Pool, 100000),
    ct:log("~p", [Counts]),
    ?assertMatch({_, true}, {Counts, Served > 2000 andalso TimedOut > 2000 andalso Killed > 100}),
    ?assertEqual(Workers, at_rest(Pool)).

soak_finds_the_planted_leak(_) ->
    Pool = start(pool_leaky_server, ?WORKERS),
    soak(Pool, 3000),
    ?assert(length(at_rest(Pool)) < ?WORKERS).

%% Half of the clients keep a session. At every 200th checkout one of them is killed and replaced.
%% Those that are left at the end live on, so that their deaths tidy nothing up.
soak(Pool, Checkouts) ->
    {Test, Counts, Holders} = {self(), atomics:new(3, []), ets:new(holders, [public])},
    Start = fun(N) ->
        spawn_monitor(fun() ->
            rand:seed(exsss, N),
            N rem 2 =:= 0 andalso pool:connect(Pool),
            client(Pool, Checkouts, {Test, Counts, Holders}),
            pool:disconnect(Pool),
            Test ! {done, self(), process_info(self(), [messages, monitors])},
            Case = monitor(process, Test),
            receive {'DOWN', Case, _, _, _} -> ok end
        end)
    end,
    Killed = oversee([Start(N) || N <- lists:seq(1, ?CLIENTS)], Start, 0),
    [Served, TimedOut] = [atomics:get(Counts, It) || It <- [?SERVED, ?TIMED_OUT]],
    #{served => Served, timed_out => TimedOut, killed => Killed}.

%% A client that was killed may have had its last word all the same.
oversee([], Start, Killed) ->
    receive
        _ -> oversee([], Start, Killed)
    after 0 -> Killed
    end;
oversee([{Oldest, Monitor} | Younger] = Clients, Start, Killed) ->
    receive
        kill ->
            exit(Oldest, kill),
            receive {'DOWN', Monitor, _, _, Reason} -> killed = Reason end,
            oversee(Younger ++ [Start(?CLIENTS + Killed + 1)], Start, Killed + 1);
        {done, Client, Left} ->
            ?assertEqual([{messages, []}, {monitors, []}], Left),
            oversee(lists:keydelete(Client, 1, Clients), Start, Killed);
        {'DOWN', _, _, _, Reason} ->
            error({client_failed, Reason})
    end.

%% Now and then a client holds its worker for a millisecond, so waits are as long as the timeouts.
client(Pool, Checkouts, {Test, Counts, Holders} = Shared) ->
    Use = fun(Worker) ->
        [?assertNot(is_process_alive(Other)) || {_, Other} <- ets:lookup(Holders, Worker)],
        ets:insert(Holders, {Worker, self()}),
        rand:uniform(16) =:= 1 andalso timer:sleep(1),
        ets:delete(Holders, Worker),
        ?SERVED
    end,
    case atomics:add_get(Counts, ?TRIED, 1) of
        N when N =< Checkouts ->
            N rem 200 =:= 0 andalso (Test ! kill),
            Outcome =
                try
                    pool:transaction(Pool, Use, rand:uniform(3) - 1)
                catch
                    exit:{timeout, _} -> ?TIMED_OUT
                end,
            atomics:add(Counts, Outcome, 1),
            client(Pool, Checkouts, Shared);
        _ ->
            ok
    end.

%%% Helpers

start(Server, Size) ->
    Worker = fun() -> {ok, spawn_link(timer, sleep, [infinity])} end,
    {ok, Pool} =
        case Server of
            pool_server -> pool:start_link(Worker, Size);
            _ -> gen_server:start_link(Server, {Worker, Size}, [])
        end,
    Pool.

%% The idle workers, once the pool is in no session. Nothing else may be left of one.
at_rest(Pool) ->
    #{idle := Idle, lent := Lent, waiting := Waiting} =
        await(Pool, fun(#{host := Host}) -> mixed_choice_host:info(Host) =:= #{} end),
    ?assertEqual({#{}, []}, {Lent, queue:to_list(Waiting)}),
    ?assertEqual({monitors, []}, process_info(Pool, monitors)),
    await(Pool, fun(_) -> process_info(Pool, monitored_by) =:= {monitored_by, []} end),
    ?assertEqual([], element(2, process_info(self(), messages))),
    lists:sort(Idle).

await(Pool, Condition) ->
    State = sys:get_state(Pool, infinity),
    case Condition(State) of
        true -> State;
        false -> timer:sleep(1), await(Pool, Condition)
    end.
