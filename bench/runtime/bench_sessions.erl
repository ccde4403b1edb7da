%% What it costs to start 100,000 two-role sessions, and to keep them alive.
-module(bench_sessions).

-export([run/0]).

-define(SESSIONS, 100000).

-spec run() -> bench_runtime:figures().
run() ->
    Roles = #{client => {bench_client, idle}, server => {bench_server, at_once}},
    Start = fun(_) ->
        {ok, Session} = mixed_choice:start(retry_loop, Roles, #{notify => none}),
        Session
    end,
    Before = erlang:memory(total),
    {Micros, Sessions} = timer:tc(fun() -> lists:map(Start, lists:seq(1, ?SESSIONS)) end),
    Used = erlang:memory(total) - Before,
    true = lists:all(fun erlang:is_process_alive/1, Sessions),
    lists:foreach(fun mixed_choice:stop/1, Sessions),
    [
        {session_bytes, Used div ?SESSIONS},
        {session_starts_per_second, ?SESSIONS * 1000000 div Micros}
    ].
