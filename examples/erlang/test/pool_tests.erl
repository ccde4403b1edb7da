%% mixed_choice:test/3 plays several clients against one pool, and finds a leak that needs a race.
-module(pool_tests).

-include_lib("eunit/include/eunit.hrl").

-define(WORKERS, 1).

contend(Server, Client, Options) ->
    Worker = fun() -> {ok, spawn_link(timer, sleep, [infinity])} end,
    Pool = fun() -> gen_server:start_link(Server, {Worker, ?WORKERS}, []) end,
    Defaults = #{check => fun no_worker_is_lost/1, sessions => 3, runs => 100},
    mixed_choice:test(lease, #{pool => Pool, client => Client}, maps:merge(Defaults, Options)).

no_worker_is_lost(#{pool := #{idle := Idle}}) ->
    length(Idle) =:= ?WORKERS.

once(Pool) ->
    try
        pool:transaction(Pool, fun(_) -> served end)
    catch
        exit:{timeout, _} -> timeout
    end.

without_blocking(Pool) ->
    try pool:checkout(Pool, false) of
        full -> full;
        Worker -> pool:checkin(Pool, Worker)
    catch
        exit:{timeout, _} -> timeout
    end.

thrice_in_one_session(Pool) ->
    ok = pool:connect(Pool),
    [Checkout(Pool) || Checkout <- [fun without_blocking/1, fun once/1, fun once/1]].

leak(Client, Options) ->
    try contend(pool_leaky_server, Client, Options) of
        Report -> error({leak_not_found, Report})
    catch
        error:{run_failed, {seed, Seed}, {check_failed, false, _}, Lines} -> {Seed, Lines}
    end.

slow(Test) -> {timeout, 120, Test}.

pool_loses_no_worker_test_() ->
    Kill = #{kill => [client]},
    slow(?_assertMatch(#{finished := 100}, contend(pool_server, fun once/1, Kill))).

kept_sessions_lose_no_worker_test_() ->
    slow(fun() ->
        Report = contend(pool_server, fun thrice_in_one_session/1, #{kill => [client]}),
        ?assertMatch(#{finished := 100, untaken := []}, Report)
    end).

on_time_runs_miss_the_leak_test_() ->
    slow(?_assertMatch(
        #{finished := 100}, contend(pool_leaky_server, fun once/1, #{on_time => true})
    )).

%% However many clients the failing run had, one is enough to show it.
leak_is_found_and_cut_short_test_() ->
    slow(fun() ->
        {_, Lines} = leak(fun once/1, #{sessions => 8, kill => [client]}),
        ?assertEqual(
            [<<"Client -> Pool : checkout">>, <<"Client -> Pool : cancel">>],
            [Line || <<"Client", _/binary>> = Line <- Lines]
        ),
        ?assert(lists:member(<<"# Client times out">>, Lines)),
        ?assert(length(Lines) =< 7)
    end).

leak_is_found_in_a_kept_session_test_() ->
    slow(fun() ->
        {_, Lines} = leak(fun thrice_in_one_session/1, #{}),
        ?assertEqual([], [Line || Line <- Lines, string:find(Line, "Client_") =/= nomatch]),
        ?assert(lists:member(<<"Client -> Pool : cancel">>, Lines))
    end).

seed_replays_the_leak_test_() ->
    slow(fun() ->
        Story = fun(Lines) -> re:replace(Lines, "<[0-9.]+>", "", [global, {return, list}]) end,
        {Seed, Lines} = leak(fun once/1, #{}),
        {Seed, Again} = leak(fun once/1, #{seed => Seed, runs => 1}),
        ?assertEqual(Story(Lines), Story(Again))
    end).
