%% Small protocols for the suites of the command and the plugin.
-module(protocols).

-export([ping/0, ping/1, ping/2, timeout/0, rejected/1, too_deep/0, importer/1, imported/1]).

ping() ->
    ping("Ping").

ping(Name) ->
    ping(Name, "pong").

ping(Name, Reply) ->
    ["global protocol ", Name, "(role A, role B) {\n", exchange(Reply), "}\n"].

exchange(Reply) ->
    ["    ping() from A to B;\n    ", Reply, "() from B to A;\n"].

timeout() ->
    harness:read(harness:protocol("timeout")).

%% The file of a protocol that the checker refuses.
rejected(Name) ->
    harness:path("test/protocols/reject/" ++ Name ++ ".scr").

too_deep() ->
    Depth = 100000,
    [
        "global protocol Deep(role A, role B) {\n",
        lists:duplicate(Depth, "rec X {\n"),
        "m() from A to B;\n",
        lists:duplicate(Depth + 1, "}\n")
    ].

%% The protocol Ping, whose messages are all in the module lib.Parts.
importer(Module) ->
    [
        ["module ", Module, ";\nimport lib.Parts;\n"],
        "global protocol Ping(role A, role B) { do lib.Parts.Exchange(A, B); }\n"
    ].

imported(Reply) ->
    ["module lib.Parts;\naux global protocol Exchange(role A, role B) {\n", exchange(Reply), "}\n"].
