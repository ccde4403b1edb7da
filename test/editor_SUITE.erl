%% The language server in real Neovim, set up as docs/editors.md says.
-module(editor_SUITE).

-include_lib("stdlib/include/assert.hrl").

-export([all/0, suite/0, neovim_works_as_the_manual_says/1]).

all() ->
    [neovim_works_as_the_manual_says].

suite() ->
    [{timetrap, {minutes, 5}}].

neovim_works_as_the_manual_says(Config) ->
    Dir = harness:scratch(Config),
    Page = harness:read(harness:path("docs/editors.md")),
    [Current, Old] = blocks("lua", Page),
    {0, Version, _} = harness:run("nvim", ["--version"], Dir),
    ct:log("~ts", [Version]),
    Setup =
        case Version of
            <<"NVIM v0.7.", _/binary>> -> Old;
            _ -> Current
        end,
    [Lookup | _] = blocks("scribble", harness:read(harness:path("docs/patterns.md"))),
    {match, Hover} = re:run(Page, "^> ?(.*\n)", [global, multiline, {capture, [1], binary}]),
    Files = [{"init.lua", Setup}, {"lookup.scr", Lookup}, {"hover.md", Hover}],
    [harness:write(filename:join(Dir, Name), Text) || {Name, Text} <- Files],
    Script = filename:join(proplists:get_value(data_dir, Config), "user.lua"),
    Homes = [{"XDG_" ++ Kind ++ "_HOME", Dir} || Kind <- ["CONFIG", "DATA", "STATE", "CACHE"]],
    Env = [{"PATH", harness:path("target/debug") ++ ":" ++ os:getenv("PATH")} | Homes],
    Args = ["--headless", "-n", "-i", "NONE", "-u", "init.lua", "-S", Script],
    {Status, Output, Messages} = harness:run("nvim", Args, Dir, Env),
    ct:log("~ts", [Messages]),
    ?assertEqual({0, <<"all steps passed\n">>}, {Status, Output}).

blocks(Language, Page) ->
    Options = [global, dotall, multiline, {capture, all_but_first, binary}],
    {match, Found} = re:run(Page, ["^```", Language, "\n(.*?)^```$"], Options),
    lists:append(Found).
