%% @private Tells people what happened in a scheduled run.
-module(mixed_choice_story).

-export([trace/1, run/2, lines/2, explain/2, remarks/1]).

%% How deeply terms are printed, in a line of a trace and in an explanation.
-define(BRIEF, 12).
-define(FULL, 60).

-type cast() :: mixed_choice_scheduler:cast().
-type entry() :: mixed_choice_world:entry().

%% The events that a tracer of the session would have been sent.
-spec trace([entry()]) -> [mixed_choice:trace_event()].
trace(Log) ->
    [{What, element(1, Message), To, Message} || {What, To, Message} <- Log].

%% Run lines alone.
-spec run([mixed_choice:trace_event()], cast()) -> binary().
run(Events, Cast) ->
    mixed_choice_trace:format(Events, names(Cast)).

%% Run lines, with remarks for what led to them.
-spec lines([entry()], cast()) -> [binary()].
lines(Log, Cast) ->
    [unicode:characters_to_binary(line(Entry, Cast)) || Entry <- Log].

-spec line(entry(), cast()) -> unicode:chardata().
line({sent, To, Message}, Cast) ->
    [From, Label | Payloads] = tuple_to_list(Message),
    Values = lists:join(", ", lists:map(fun brief/1, Payloads)),
    [
        "# ",
        name(From, Cast),
        " sends ",
        atom_to_binary(Label),
        "(",
        Values,
        ") to ",
        name(To, Cast)
    ];
line({_, _, _} = Entry, Cast) ->
    string:chomp(run(trace([Entry]), Cast));
line({event, Role, Type, Content}, Cast) ->
    ["# ", name(Role, Cast), " gets ", brief(Type), " ", brief(Content)];
line({killed, Role}, Cast) ->
    ["# ", name(Role, Cast), " is killed"].

-spec explain(mixed_choice:test_failure(), cast()) -> unicode:chardata().
explain({role_failed, Role, Reason}, Cast) ->
    [name(Role, Cast), " ", failure(Reason, Cast)];
explain({blocked, Role, Stack}, Cast) ->
    [name(Role, Cast), " hangs in a callback that does not return:", frames(Stack)];
explain({hung, States}, Cast) ->
    Waiting = [
        ["\n  ", name(Role, Cast), " is in ", brief(State), ", and may ", moves(Moves, Cast)]
     || {Role, #{moves := Table}, _} <- Cast,
        {ok, State} <- [maps:find(Role, States)],
        {ok, [_ | _] = Moves} <- [maps:find(State, Table)]
    ],
    ["The session hangs." | Waiting];
explain({check_failed, false, Data}, _) ->
    ["The check returned false for\n  ", full(Data)];
explain({check_failed, {Class, Reason, Stack}, Data}, _) ->
    [
        "The check raised ",
        brief(Class),
        "\n  ",
        exception(Reason),
        frames(Stack),
        "\nfor\n  ",
        full(Data)
    ].

-spec failure(term(), cast()) -> unicode:chardata().
failure({protocol_violation, #{state := State, event := Event, attempted := Tried} = Details}, _) ->
    Allowed = lists:join(" or ", lists:map(fun brief/1, map_get(allowed, Details))),
    [
        [
            "broke the protocol in ",
            brief(State),
            ". It answered ",
            brief(Event),
            " with ",
            brief(Tried)
        ],
        [",\nand the protocol allows ", Allowed, "."]
    ];
failure({shutdown, {role_failed, Peer, killed}}, Cast) ->
    ["was told that ", name(Peer, Cast), " is down, and did not send."];
failure({bad_payloads, #{label := Label, needs := Count, given := Given}}, _) ->
    Needs = ["needs a list of length ", brief(Count), " to send ", brief(Label)],
    [Needs, ", but `payloads` gave ", brief(Given), "."];
failure({Reason, [{_, _, _, Place} | _] = Stack}, _) when is_list(Place) ->
    ["crashed: ", exception(Reason), frames(Stack)];
failure(Reason, _) ->
    ["stopped before the session's end: ", full(Reason)].

%% An Elixir exception, such as a failed `assert', can describe itself.
-spec exception(term()) -> unicode:chardata().
exception(#{'__exception__' := true, '__struct__' := Module} = Exception) when is_atom(Module) ->
    try
        indent([brief(Module), ": ", string:trim(Module:message(Exception))])
    catch
        _:_ -> full(Exception)
    end;
exception(Reason) ->
    full(Reason).

-spec moves([mixed_choice_machine:move()], cast()) -> unicode:chardata().
moves(Moves, Cast) ->
    Words = #{send => " to ", take => " from "},
    lists:join(" or ", [
        [brief(Way), " ", atom_to_binary(Label), map_get(Way, Words), name(Peer, Cast)]
     || {Way, Peer, Label} <- lists:uniq(mixed_choice_machine:allowed(Moves))
    ]).

-spec frames(erlang:stacktrace()) -> unicode:chardata().
frames(Stack) ->
    [
        ["\n  in ", brief(Module), ":", brief(Name), arguments(Args), place(Place)]
     || {Module, Name, Args, Place} <- Stack
    ].

-spec arguments(arity() | [term()]) -> unicode:chardata().
arguments(Args) when is_list(Args) -> ["(", lists:join(", ", lists:map(fun brief/1, Args)), ")"];
arguments(Arity) -> ["/", brief(Arity)].

-spec place([term()]) -> unicode:chardata().
place(Place) ->
    [
        [" (", filename:basename(File), ":", brief(Line), ")"]
     || {file, File} <- Place, {line, Line} <- Place
    ].

%% Turns a text into remarks, which can stand among run lines.
-spec remarks(unicode:chardata()) -> unicode:chardata().
remarks(Text) ->
    [["# ", Line, $\n] || Line <- string:split(Text, "\n", all)].

-spec names(cast()) -> [{mixed_choice:role(), binary()}].
names([{_, #{description := #{roles := Names}}, _} | _]) -> Names.

-spec name(mixed_choice:role(), cast()) -> binary().
name(Role, Cast) -> proplists:get_value(Role, names(Cast), atom_to_binary(Role)).

-spec brief(term()) -> unicode:chardata().
brief(Term) -> io_lib:format("~0tP", [Term, ?BRIEF], [{chars_limit, 200}]).

-spec full(term()) -> unicode:chardata().
full(Term) -> indent(io_lib:format("~tP", [Term, ?FULL], [{chars_limit, 4000}])).

-spec indent(unicode:chardata()) -> unicode:chardata().
indent(Text) -> string:replace(Text, "\n", "\n  ", all).
