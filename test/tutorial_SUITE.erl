%% Follows docs/tutorial.md from an empty folder, block by block.
%%
%% A block whose first line is a comment with a path is that file, and a `diff' block edits one.
%% A `console' block is run, and must print the lines that it shows, where `...' stands for any.
%% A `mermaid' block is more output of the command before it.
-module(tutorial_SUITE).

-include("expect.hrl").

-export([all/0, suite/0, the_page_works_as_written/1]).

all() ->
    [the_page_works_as_written].

suite() ->
    [{timetrap, {minutes, 5}}].

the_page_works_as_written(Config) ->
    Page = harness:read(harness:path("docs/tutorial.md")),
    Options = [global, dotall, multiline, {capture, all_but_first, binary}],
    {match, Blocks} = re:run(Page, "^```(\\w*)\n(.*?)\n```$", Options),
    lists:foldl(fun follow/2, #{dir => harness:scratch(Config)}, Blocks).

follow([<<"console">>, Text], Reader) ->
    [<<>> | Commands] = re:split(Text, "^\\$ ", [multiline]),
    lists:foldl(fun(Command, Before) -> type(lines(Command), Before) end, Reader, Commands);
follow([<<"mermaid">>, Text], #{printed := Printed} = Reader) ->
    shows(lines(Text), Printed),
    Reader;
follow([<<"diff">>, Text], #{dir := Dir} = Reader) ->
    [<<"--- ", Name/binary>> | Lines] = lines(Text),
    Side = fun(Other) ->
        <<<<Line/binary, "\n">> || <<Mark, Line/binary>> <- Lines, Mark =/= Other>>
    end,
    [Above, Below] = string:split(project:read(Dir, Name), Side($+), all),
    %% However slow the machine, the edit is no later than the last build.
    [_ | _] = project:date(Dir, "_build/**/*.beam", 2099),
    project:write(Dir, Name, [Above, Side($-), Below]),
    Reader;
follow([_Language, Text], #{dir := Dir} = Reader) ->
    {match, [Name]} = re:run(Text, "^(?:%%|//) (\\S+)\n", [{capture, all_but_first, binary}]),
    project:write(Dir, Name, [staged(Name, Text), "\n"]),
    Reader.

%% The one departure from the page: staged packages stand in for the git source, to spare a build.
staged(<<"rebar.config">>, Text) ->
    Bare = re:replace(Text, "{(\\w+), {git, \"URL\", {branch, \"main\"}}}", "\\1", [global]),
    [Bare, "\n", project:terms([project:from_source()])];
staged(_Name, Text) ->
    Text.

type([<<"cd ", Folder/binary>>], #{dir := Dir} = Reader) ->
    Reader#{dir := filename:join(Dir, binary_to_list(Folder))};
type([<<"rebar3 shell">> | Shown], #{dir := Dir} = Reader) ->
    %% Input that is piped in is not echoed, so each value follows its prompt directly.
    Exchanges = exchanges(Shown),
    Printed = project:shell(Dir, lists:join(".\n", [Typed || {Typed, _} <- Exchanges])),
    Values = re:replace(Printed, "^\\d+> ", "", [global, multiline, {return, binary}]),
    shows([Value || {_, Value} <- Exchanges], Values),
    Reader;
type([<<"rebar3 ", Words/binary>> | Shown], #{dir := Dir} = Reader) ->
    Printed =
        case lists:any(fun is_failure/1, Shown) of
            true -> project:fails(Dir, binary_to_list(Words));
            false -> project:ok(Dir, binary_to_list(Words))
        end,
    shows(Shown, Printed),
    Reader#{printed => Printed};
type([Command], #{dir := Dir} = Reader) ->
    ?assertEqual({0, <<>>, <<>>}, harness:run("sh", ["-c", Command], Dir)),
    Reader.

exchanges([Prompt, Value | Rest]) ->
    {match, [Typed]} = re:run(Prompt, "^\\d+> (.*)\\.$", [{capture, all_but_first, binary}]),
    [{Typed, Value} | exchanges(Rest)];
exchanges([]) ->
    [].

is_failure(Line) ->
    re:run(Line, "^(error\\[|===> Error)") =/= nomatch.

%% Each stretch between two `...' is printed whole. Standard output and standard error are captured
%% apart, so the order of the stretches is not checked.
shows(Shown, Printed) ->
    Plain = re:replace(Printed, "\e\\[[0-9;]*m", "", [global, {return, binary}]),
    Stretches = re:split(lists:join("\n", Shown), "\n?^\\.\\.\\.$\n?", [multiline]),
    [?assertHas(["\n", Part, "\n"], <<"\n", Plain/binary>>) || Part <- Stretches, Part =/= <<>>].

lines(Text) ->
    string:split(string:trim(Text, trailing), "\n", all).
