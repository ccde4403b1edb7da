%% `check --embed', and that it gives the verdict of mixed_choice_embedded:new/3.
%%
%% MIXED_CHOICE_SEED picks other random protocols, and MIXED_CHOICE_SAMPLE sets how many.
-module(embed_check_SUITE).

-include("expect.hrl").

-export([all/0, suite/0]).
-export([agrees_with_the_runtime/1, picks_roles_and_protocols/1, the_plugin_has_it_too/1]).
-export([the_manual_shows_it/1]).

all() ->
    [
        agrees_with_the_runtime,
        picks_roles_and_protocols,
        the_plugin_has_it_too,
        the_manual_shows_it
    ].

suite() ->
    [{timetrap, {minutes, 30}}].

agrees_with_the_runtime(Config) ->
    Written = [harness:protocol("timeout"), data("peers.scr"), data("unfit.scr")],
    Save = fun(Text) -> harness:write(filename:join(harness:scratch(Config), "p.scr"), Text) end,
    Random = lists:map(Save, random_pairs()),
    Verdicts = lists:append([verdicts(File, Config) || File <- Random ++ Written]),
    Counts = [length([V || V <- Verdicts, V =:= Kind]) || Kind <- [fits, ambiguous, not_two_roles]],
    ct:log("~b roles fit, ~b have an ambiguous peer, and ~b more peers than one", Counts),
    ?assert(lists:min(Counts) >= 5).

data(Name) ->
    harness:path("test/embedded_SUITE_data/" ++ Name).

random_pairs() ->
    Sample = [os:getenv("MIXED_CHOICE_SEED", "1"), os:getenv("MIXED_CHOICE_SAMPLE", "120")],
    Args = ["run", "--quiet", "--locked", "--example", "random_protocols" | Sample],
    {0, Output, _} = harness:run("cargo", Args, harness:path(".")),
    Texts = binary:split(Output, <<"\n\n">>, [global, trim_all]),
    [Text || Text <- Texts, length(binary:matches(Text, <<"role ">>)) =:= 2].

verdicts(File, Config) ->
    Modules = [M || M <- harness:load(File, Config), erlang:function_exported(M, describe, 0)],
    [verdict(File, Module:describe()) || Module <- Modules].

verdict(File, #{protocol := Protocol, role := Role}) ->
    Callback = list_to_atom(lists:concat([Protocol, "_", Role])),
    Names = ["--protocol", atom_to_list(Protocol), "--embed", atom_to_list(Role)],
    AtRunTime = mixed_choice_embedded:new(Protocol, Role, {Callback, []}),
    case {AtRunTime, harness:command(["check", File | Names])} of
        {{Started, _, Embedded}, {0, Output, <<>>}} when Started =:= ok; Started =:= done ->
            mixed_choice_embedded:stop(normal, Embedded),
            ?assertHas("can be embedded", Output),
            fits;
        {{error, {ambiguous_peer, #{crosses := Label}}}, {1, _, Errors}} ->
            ?assertHas(["after taking ", atom_to_list(Label), "()"], Errors),
            ambiguous;
        {{error, {not_two_roles, _}}, {1, _, <<"error[unsupported]", _/binary>>}} ->
            not_two_roles;
        Other ->
            ct:fail({File, Protocol, Role, Other})
    end.

picks_roles_and_protocols(_) ->
    File = data("peers.scr"),
    Check = fun(Args) -> harness:command(["check", File | string:lexemes(Args, " ")]) end,
    {0, Output, <<>>} = Check("--embed reader"),
    ?assertHas("Reader of Feed can be embedded", Output),
    ?assertHas("Reader of Ticks can be embedded", Output),
    ?assertMatch({1, _, <<"error[ambiguous-label]", _/binary>>}, Check("--embed Source")),
    ?assertMatch({0, _, <<>>}, Check("--embed Source -p feed")),
    {1, Json, <<>>} = Check("--embed Source --format json"),
    ?assertHas("\"code\": \"ambiguous-label\"", Json),
    [
        begin
            {2, _, Errors} = Check(Args),
            ?assertHas(Cause, Errors)
        end
     || {Args, Cause} <- [
            {"--embed Writer -p Feed", "no role called Writer. The roles are: Reader, Source"},
            {"--embed Reader -p Food", "no protocol called Food"},
            {"-p Feed", "needs --embed"}
        ]
    ].

the_plugin_has_it_too(Config) ->
    Dir = project:new([{"src/peers.scr", harness:read(data("peers.scr"))}], Config),
    Fits = project:ok(Dir, "mixed_choice check --embed Source --protocol Feed"),
    ?assertHas("Source of Feed can be embedded", Fits),
    Unfit = project:fails(Dir, "mixed_choice check --embed Source"),
    ?assertHas("Source cannot be embedded", Unfit).

%% The page has a protocol, the error that it gets, and the line that mends it.
the_manual_shows_it(Config) ->
    Page = harness:read(harness:path("docs/command.md")),
    Pattern = [
        "```scribble\n(.*?)```",
        ".*?\\$ mixed-choice (.*?)\n(.*?)```",
        ".*?```diff\n (.*?)\\+(.*?)```"
    ],
    {match, [Protocol, Call, Shown, Line, Added]} =
        re:run(Page, Pattern, [dotall, {capture, all_but_first, binary}]),
    Dir = harness:scratch(Config),
    Check = fun(Text) ->
        harness:write(filename:join(Dir, "ticks.scr"), Text),
        harness:run(harness:path("target/debug/mixed-choice"), string:lexemes(Call, " "), Dir)
    end,
    ?assertEqual({1, <<>>, <<Shown/binary, "\n">>}, Check(Protocol)),
    ?assertMatch({0, _, <<>>}, Check(string:replace(Protocol, Line, [Line, Added]))).
