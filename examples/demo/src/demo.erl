%% Plays Timeout twice, and prints what each role took (->) and purged (-x).
-module(demo).

-export([main/0]).

-type pids() :: #{mixed_choice:role() => pid()}.

-spec main() -> ok.
main() ->
    play("On time", fun on_time/1),
    play("B's timeout crosses a1", fun crossing/1).

-spec play(string(), fun((pids()) -> [mixed_choice:trace_event()])) -> ok.
play(Title, Script) ->
    Roles = #{a => {timeout_a, []}, b => {timeout_b, []}, c => {timeout_c, []}},
    {ok, Session} = mixed_choice:start_link(timeout, Roles, #{trace => self()}),
    Seen = Script(mixed_choice:roles(Session)),
    {ok, Results} = mixed_choice:await(Session, infinity),
    Lines = mixed_choice:format_trace(timeout, Seen ++ rest_of_trace()),
    io:format("~n~s:~n~s~p~n", [Title, Lines, Results]).

-spec on_time(pids()) -> [].
on_time(#{a := A, b := B}) ->
    gen_statem:cast(B, {deadline, 60000}),
    gen_statem:cast(A, start),
    [].

%% A is held back until B has given up. It then sends a1 and a2, before it reads B's message.
-spec crossing(pids()) -> [mixed_choice:trace_event()].
crossing(#{a := A, b := B}) ->
    sys:suspend(A),
    gen_statem:cast(A, start),
    gen_statem:cast(B, {deadline, 1}),
    receive
        {mixed_choice_trace, _, {taken, _, _, {b, 'TOc'}} = Event} ->
            sys:resume(A),
            [Event]
    end.

-spec rest_of_trace() -> [mixed_choice:trace_event()].
rest_of_trace() ->
    receive
        {mixed_choice_trace, _, Event} -> [Event | rest_of_trace()]
    after 0 -> []
    end.
