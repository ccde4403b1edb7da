%% Runs the runtime's benchmarks, and prints their figures as `key number' lines.
-module(bench_runtime).

-export([main/0, main/1, time/1, median/1]).

-export_type([figures/0]).

-type figures() :: [{atom(), number()}].

-spec main() -> ok.
main() ->
    main(["works", "growth", "backlog", "sessions"]).

-spec main([string()]) -> ok.
main(Names) ->
    ok = logger:remove_handler(default),
    ok = logger:add_handler(default, logger_std_h, #{config => #{type => standard_error}}),
    Run = fun(Name) -> (list_to_atom("bench_" ++ Name)):run() end,
    lists:foreach(fun print/1, lists:flatmap(Run, Names)).

-spec print({atom(), number()}) -> ok.
print({Key, Number}) when is_integer(Number) -> io:format("~s ~b~n", [Key, Number]);
print({Key, Number}) -> io:format("~s ~.3f~n", [Key, Number]).

%% In nanoseconds.
-spec time(fun(() -> term())) -> integer().
time(Fun) ->
    Start = erlang:monotonic_time(nanosecond),
    _ = Fun(),
    erlang:monotonic_time(nanosecond) - Start.

-spec median([number(), ...]) -> number().
median(Samples) ->
    lists:nth((length(Samples) + 1) div 2, lists:sort(Samples)).
