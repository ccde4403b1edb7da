%% @private mixed_choice:test/3: plays a session under many seeds, and judges each run.
-module(mixed_choice_test).

-export([test/3]).

-type role() :: mixed_choice:role().
-type cast() :: mixed_choice_scheduler:cast().
-type run() :: mixed_choice_scheduler:run().
-type transition() :: {role(), mixed_choice_machine:state(), mixed_choice_machine:allowed()}.

-record(test, {
    protocol :: mixed_choice:protocol(),
    cast :: cast(),
    %% The roles that the user plays.
    tested :: cast(),
    settings :: mixed_choice_scheduler:settings(),
    %% The ending at which the check applies.
    goal :: finished | cut
}).

-spec test(mixed_choice:protocol(), term(), term()) -> mixed_choice:test_report().
test(Protocol, Roles, Options) ->
    #{seed := First, runs := Runs, payloads := Payloads, on_time := OnTime} =
        Settings = need(mixed_choice_test_options:settings(Options)),
    Cast = need(mixed_choice_cast:assemble(Protocol, Roles, Payloads, OnTime)),
    {Tested, StandIns} = lists:partition(fun({Role, _, _}) -> is_map_key(Role, Roles) end, Cast),
    _ = need(mixed_choice_test_options:fit(Settings, Cast, StandIns)),
    Test = #test{protocol = Protocol, cast = Cast, tested = Tested, settings = Settings, goal = goal(Cast)},
    Start = #{finished => 0, cut => 0, aborted => 0, untaken => lists:flatmap(fun transitions/1, Tested)},
    Report = runs(First, Runs, Test, Start),
    case map_get(Test#test.goal, Report) of
        0 when is_map_key(check, Settings) -> error({never_checked, maps:remove(untaken, Report)});
        _ -> Report
    end.

-spec need({ok, Value} | {error, term()}) -> Value.
need({ok, Value}) -> Value;
need({error, Reason}) -> error(Reason).

%% A protocol in which some role can never finish is checked where its runs are cut.
-spec goal(cast()) -> finished | cut.
goal(Cast) ->
    case lists:all(fun({_, #{moves := Moves}, _}) -> is_map_key(done, Moves) end, Cast) of
        true -> finished;
        false -> cut
    end.

-spec runs(integer(), non_neg_integer(), #test{}, Report) -> Report when Report :: mixed_choice:test_report().
runs(_, 0, _, Report) ->
    Report;
runs(Seed, Left, #test{cast = Cast, settings = Settings} = Test, #{untaken := Untaken} = Report) ->
    #{ending := Ending, log := Log} = Run = mixed_choice_scheduler:play(Cast, Seed, Settings),
    case judge(Run, Test) of
        ok ->
            Taken = [Move || Untaken =/= [], Player <- Test#test.tested, Move <- taken(Player, Log)],
            runs(Seed + 1, Left - 1, Test, Report#{Ending := map_get(Ending, Report) + 1, untaken := Untaken -- Taken});
        Failure ->
            fail(Failure, Seed, Log, Test)
    end.

-spec judge(run(), #test{}) -> ok | mixed_choice:test_failure().
judge(#{ending := Fault}, _) when is_tuple(Fault) ->
    Fault;
judge(#{ending := Ending} = Run, #test{goal = Goal, settings = #{check := Check}} = Test) when
    Ending =:= Goal; Ending =:= finished
->
    #{data := Everyone, log := Log, replies := Replies} = Run,
    Data = maps:with([Role || {Role, _, _} <- Test#test.tested], Everyone),
    Details = [#{trace => mixed_choice_story:trace(Log, Test#test.cast), replies => Replies} || is_function(Check, 2)],
    try apply(Check, [Data | Details]) of
        false -> {check_failed, false, Data};
        _ -> ok
    catch
        Class:Reason:Stack ->
            Own = lists:takewhile(fun(Frame) -> element(1, Frame) =/= ?MODULE end, Stack),
            {check_failed, {Class, Reason, Own}, Data}
    end;
judge(_, _) ->
    ok.

%% Test frameworks shorten an exception, so the whole story is printed as well.
-spec fail(mixed_choice:test_failure(), integer(), [mixed_choice_world:entry()], #test{}) -> no_return().
fail(Failure, Seed, Log, #test{protocol = Protocol, cast = Cast}) ->
    Lines = mixed_choice_story:lines(Log, Cast),
    io:put_chars([
        io_lib:format("~n# A run of ~tp failed. To replay it, add the option seed => ~b.~n", [Protocol, Seed]),
        [[Line, $\n] || Line <- Lines],
        mixed_choice_story:remarks(mixed_choice_story:explain(Failure, Cast))
    ]),
    error({run_failed, {seed, Seed}, Failure, Lines}).

%%% Coverage

-spec transitions({role(), mixed_choice_machine:machine(), term()}) -> [transition()].
transitions({Role, #{description := #{states := States}, moves := Moves}, _}) ->
    [{Role, State, Way} || State <- States, Way <- lists:uniq(mixed_choice_machine:allowed(map_get(State, Moves)))].

%% Follows a role through a log.
-spec taken({role(), mixed_choice_machine:machine(), term()}, [mixed_choice_world:entry()]) -> [transition()].
taken({Role, #{description := #{start := Start}, moves := Moves}, _}, Log) ->
    Follow = fun(Way, State) ->
        [Next | _] = [element(5, Move) || Move <- map_get(State, Moves), mixed_choice_machine:allowed([Move]) =:= [Way]],
        {{Role, State, Way}, Next}
    end,
    {Taken, _} = lists:mapfoldl(Follow, Start, [Way || Entry <- Log, Way <- way(Role, Entry)]),
    Taken.

-spec way(role(), mixed_choice_world:entry()) -> [mixed_choice_machine:allowed()].
way(Role, {sent, To, Message}) when element(1, Message) =:= Role -> [{send, To, element(2, Message)}];
way(Role, {taken, Role, Message}) -> [{take, element(1, Message), element(2, Message)}];
way(_, _) -> [].
