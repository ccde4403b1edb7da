%% @private mixed_choice:test/3: plays a protocol under many seeds, and judges each run.
-module(mixed_choice_test).

-export([test/3, format_error/2]).

%% While a run that hangs is cut down, it counts as hung after this many milliseconds, and the
%% short one must then stand still for the second number.
-define(QUICK_HANG, 5).
-define(SURE_HANG, 500).

-type cast() :: mixed_choice_test_players:cast().
-type run() :: mixed_choice_test_scheduler:run().
-type report() :: mixed_choice:test_report().

-record(test, {
    protocol :: mixed_choice:protocol(),
    cast :: cast(),
    settings :: mixed_choice_test_options:settings(),
    %% The endings at which the check applies.
    checked :: [finished | cut]
}).

-spec test(mixed_choice:protocol(), term(), term()) -> report().
test(Protocol, Roles, Options) ->
    #{seed := First, runs := Runs} = Settings = need(mixed_choice_test_options:settings(Options)),
    Cast = need(mixed_choice_test_players:assemble(Protocol, Roles, Settings)),
    ok = need(mixed_choice_test_options:fit(Settings, Cast)),
    Test = #test{protocol = Protocol, cast = Cast, settings = Settings, checked = checked(Cast)},
    Untaken = mixed_choice_test_coverage:transitions(Cast),
    Start = #{finished => 0, cut => 0, aborted => 0, untaken => Untaken},
    Seeds = lists:seq(First, First + Runs - 1),
    try lists:foldl(fun(Seed, Sofar) -> run(Seed, Test, Sofar) end, Start, Seeds) of
        Report ->
            case lists:sum([map_get(Ending, Report) || Ending <- Test#test.checked]) of
                0 when is_map_key(check, Settings) -> unchecked(Report, Test);
                _ -> Report
            end
    after
        logger:remove_primary_filter(mixed_choice_test_server)
    end.

-spec need(ok | {ok, Value} | {error, term()}) -> Value | ok.
need(ok) -> ok;
need({ok, Value}) -> Value;
need({error, Reason}) -> error(Reason).

%% A session in which some role can never finish is checked where its runs are cut. A fun can leave
%% such a session, and so is played to its end.
-spec checked(cast()) -> [finished | cut].
checked(#{client_funs := HasFuns, machines := Machines}) ->
    Endless = [Role || {Role, It} <- Machines, mixed_choice_machine:find(done, It) =:= false],
    [finished | [cut || Endless =/= [], not HasFuns]].

-spec run(integer(), #test{}, report()) -> report().
run(Seed, #test{cast = Cast, settings = Settings} = Test, Report) ->
    #{ending := Ending} = Run = mixed_choice_test_scheduler:play(Cast, Seed, Settings),
    case judge(Run, Test) of
        ok ->
            Counted = Report#{Ending := map_get(Ending, Report) + 1},
            mixed_choice_test_coverage:add(Run, Cast, Counted);
        Failure ->
            fail(shrink({Failure, Run}, Seed, Test), Seed, Test)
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
check(Check, #{data := Everyone, log := Log, replies := Replies}, #test{cast = Cast}) ->
    #{tested := Tested, driver := Driver} = Cast,
    None = maps:from_keys([Role || Driver =:= mixed_choice_test_server, Role <- Tested], []),
    Data = maps:merge(None, maps:with(Tested, Everyone)),
    Run = #{trace => [Event || {trace, _, _, Event} <- Log], replies => Replies},
    try apply(Check, [Data | [Run || is_function(Check, 2)]]) of
        false -> {check_failed, false, Data};
        _ -> ok
    catch
        Class:Reason:Stack ->
            Own = lists:takewhile(fun(Frame) -> element(1, Frame) =/= ?MODULE end, Stack),
            {check_failed, {Class, Reason, Own}, Data}
    end.

%%% Failing

%% A callback that does not return would cost the whole `timeout' at each try.
-spec shrink(Judged, integer(), #test{}) -> Judged when
    Judged :: {mixed_choice:test_failure(), run()}.
shrink({{blocked, _, _}, _} = Judged, _, _) ->
    Judged;
shrink(Judged, Seed, #test{cast = Whole, settings = Settings} = Test) ->
    Replay = fun(Cast, Script, Hang) ->
        Run = mixed_choice_test_scheduler:replay(Cast, Seed, Script, Settings#{hang => Hang}),
        {judge(Run, Test), Run}
    end,
    Quickly = fun(Cast, Script) -> Replay(Cast, Script, ?QUICK_HANG) end,
    case mixed_choice_test_shrink:shrink(Quickly, Whole, Judged) of
        %% It may only have been waiting for something in real time.
        {Cast, {{hung, _}, #{steps := Steps}} = Short} when Short =/= Judged ->
            case Replay(Cast, Steps, min(?SURE_HANG, map_get(timeout, Settings))) of
                {{hung, _}, _} = Confirmed -> Confirmed;
                _ -> Judged
            end;
        {_, Short} ->
            Short
    end.

%% Erlang's test frameworks shorten an exception, so the whole story is printed as well. ExUnit
%% shows it under the test's name, through format_error/2.
-spec fail({mixed_choice:test_failure(), run()}, integer(), #test{}) -> no_return().
fail({Failure, Run}, Seed, #test{protocol = Protocol, cast = Cast}) ->
    Lines = mixed_choice_test_report:lines(Run, Cast),
    Heading = "# A run of ~tp failed. To replay it, add the option ~ts.~n",
    Story = unicode:characters_to_binary([
        io_lib:format(Heading, [Protocol, mixed_choice_test_terms:option(seed, Seed)]),
        [[Line, $\n] || Line <- Lines],
        mixed_choice_test_report:remarks(mixed_choice_test_report:explain(Failure, Cast))
    ]),
    _ = mixed_choice_test_terms:is_elixir() orelse io:put_chars([$\n, Story]),
    error({run_failed, {seed, Seed}, Failure, Lines}, none, [{error_info, #{cause => Story}}]).

%% For the shell and for Elixir, as erl_error describes. Elixir takes only binaries.
-spec format_error(term(), erlang:stacktrace()) -> #{reason | general => binary()}.
format_error(_, [{_, _, _, Place} | _]) ->
    #{cause := Story} = proplists:get_value(error_info, Place),
    #{reason => <<"a run failed">>, general => <<"\n\n", Story/binary>>}.

%% A test whose check never ran must not pass.
-spec unchecked(report(), #test{}) -> no_return().
unchecked(#{cut := Cut, aborted := Aborted} = Report, #test{settings = #{steps := Steps}}) ->
    io:format(
        "~n# The check never ran, since no run finished: ~b reached the limit of ~b messages "
        "(the option~n"
        "# `steps`), and ~b ended because a role was killed.~n",
        [Cut, Steps, Aborted]
    ),
    error({never_checked, maps:with([finished, cut, aborted], Report)}).
