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
    %% The endings at which the check applies.
    checked :: [finished | cut]
}).

-spec test(mixed_choice:protocol(), term(), term()) -> mixed_choice:test_report().
test(Protocol, Roles, Options) ->
    #{seed := First, runs := Runs, payloads := Payloads, on_time := OnTime} =
        Settings = need(mixed_choice_test_options:settings(Options)),
    Cast = need(mixed_choice_cast:assemble(Protocol, Roles, Payloads, OnTime)),
    {Tested, StandIns} = lists:partition(fun({Role, _, _}) -> is_map_key(Role, Roles) end, Cast),
    _ = need(mixed_choice_test_options:fit(Settings, Cast, StandIns)),
    Test = #test{
        protocol = Protocol,
        cast = Cast,
        tested = Tested,
        settings = Settings,
        checked = checked(Cast)
    },
    Start = #{
        finished => 0,
        cut => 0,
        aborted => 0,
        untaken => lists:flatmap(fun transitions/1, Tested)
    },
    Report = runs(First, Runs, Test, Start),
    case lists:sum([map_get(Ending, Report) || Ending <- Test#test.checked]) of
        0 when is_map_key(check, Settings) -> unchecked(Report, Test);
        _ -> Report
    end.

-spec need({ok, Value} | {error, term()}) -> Value.
need({ok, Value}) -> Value;
need({error, Reason}) -> error(Reason).

%% A protocol in which some role can never finish is checked where its runs are cut.
-spec checked(cast()) -> [finished | cut].
checked(Cast) ->
    case lists:all(fun({_, #{moves := Moves}, _}) -> is_map_key(done, Moves) end, Cast) of
        true -> [finished];
        false -> [finished, cut]
    end.

-spec runs(integer(), non_neg_integer(), #test{}, Report) -> Report when
    Report :: mixed_choice:test_report().
runs(_, 0, _, Report) ->
    Report;
runs(Seed, Left, #test{cast = Cast, settings = Settings} = Test, #{untaken := Untaken} = Report) ->
    #{ending := Ending, log := Log} = Run = mixed_choice_scheduler:play(Cast, Seed, Settings),
    case judge(Run, Test) of
        ok ->
            Taken = [
                Move
             || Untaken =/= [], Player <- Test#test.tested, Move <- taken(Player, Log)
            ],
            Counted = Report#{Ending := map_get(Ending, Report) + 1, untaken := Untaken -- Taken},
            runs(Seed + 1, Left - 1, Test, Counted);
        Failure ->
            fail(Failure, Seed, Log, Test)
    end.

-spec judge(run(), #test{}) -> ok | mixed_choice:test_failure().
judge(#{ending := Fault}, _) when is_tuple(Fault) ->
    Fault;
judge(#{ending := Ending} = Run, #test{checked = Checked, settings = Settings} = Test) ->
    case {Settings, lists:member(Ending, Checked)} of
        {#{check := Check}, true} -> check(Check, Run, Test);
        _ -> ok
    end.

-spec check(function(), run(), #test{}) -> ok | mixed_choice:test_failure().
check(Check, #{data := Everyone, log := Log, replies := Replies}, #test{tested = Tested}) ->
    Data = maps:with([Role || {Role, _, _} <- Tested], Everyone),
    Run = [#{trace => mixed_choice_story:trace(Log), replies => Replies} || is_function(Check, 2)],
    try apply(Check, [Data | Run]) of
        false -> {check_failed, false, Data};
        _ -> ok
    catch
        Class:Reason:Stack ->
            Own = lists:takewhile(fun(Frame) -> element(1, Frame) =/= ?MODULE end, Stack),
            {check_failed, {Class, Reason, Own}, Data}
    end.

%% Test frameworks shorten an exception, so the whole story is printed as well.
-spec fail(mixed_choice:test_failure(), integer(), [mixed_choice_world:entry()], #test{}) ->
    no_return().
fail(Failure, Seed, Log, #test{protocol = Protocol, cast = Cast}) ->
    Lines = mixed_choice_story:lines(Log, Cast),
    io:put_chars([
        io_lib:format(
            "~n# A run of ~tp failed. To replay it, add the option seed => ~b.~n", [Protocol, Seed]
        ),
        [[Line, $\n] || Line <- Lines],
        mixed_choice_story:remarks(mixed_choice_story:explain(Failure, Cast))
    ]),
    error({run_failed, {seed, Seed}, Failure, Lines}).

%% A test whose check never ran must not pass.
-spec unchecked(mixed_choice:test_report(), #test{}) -> no_return().
unchecked(#{cut := Cut, aborted := Aborted} = Report, #test{settings = #{steps := Steps}}) ->
    io:format(
        "~n# The check never ran, since no run finished: ~b reached the limit of ~b messages "
        "(the option~n"
        "# `steps`), and ~b ended because a role was killed.~n",
        [Cut, Steps, Aborted]
    ),
    error({never_checked, maps:remove(untaken, Report)}).

%%% Coverage

-spec transitions({role(), mixed_choice_machine:machine(), term()}) -> [transition()].
transitions({Role, #{description := #{states := States}, moves := Moves}, _}) ->
    [
        {Role, State, Way}
     || State <- States, Way <- lists:uniq(mixed_choice_machine:allowed(map_get(State, Moves)))
    ].

%% Follows a role through a log.
-spec taken({role(), mixed_choice_machine:machine(), term()}, [mixed_choice_world:entry()]) ->
    [transition()].
taken({Role, #{description := #{start := Start}, moves := Moves}, _}, Log) ->
    Follow = fun(Way, State) ->
        {{Role, State, Way}, mixed_choice_machine:target(Way, map_get(State, Moves))}
    end,
    {Taken, _} = lists:mapfoldl(Follow, Start, [Way || Entry <- Log, Way <- way(Role, Entry)]),
    Taken.

-spec way(role(), mixed_choice_world:entry()) -> [mixed_choice_machine:allowed()].
way(Role, {sent, To, Message}) when element(1, Message) =:= Role ->
    [{send, To, element(2, Message)}];
way(Role, {taken, Role, Message}) -> [{take, element(1, Message), element(2, Message)}];
way(_, _) -> [].
