%% @private Tells people what happened in a scheduled run.
-module(mixed_choice_test_report).

-export([run/2, lines/2, explain/2, remarks/1]).

-include("../protocol/mixed_choice_machine.hrl").

%% How deeply terms are printed, in a line of a trace and in an explanation.
-define(BRIEF, 12).
-define(FULL, 60).

-type cast() :: mixed_choice_test_players:cast().
%% What to call an actor, and the player of a role in a session.
-type labels() :: #{term() => binary()}.

%% Run lines alone.
-spec run([mixed_choice:trace_event()], cast()) -> binary().
run(Events, Cast) ->
    mixed_choice_trace:format(Events, names(Cast)).

%% Run lines, with remarks for what led to them.
-spec lines(mixed_choice_test_scheduler:run(), cast()) -> [binary()].
lines(#{log := Log, parts := Parts}, Cast) ->
    Labels = labels(Parts),
    Name = fun
        (Who) when is_map_key(Who, Labels) -> map_get(Who, Labels);
        ({part, _, Role}) -> name(Role, Cast);
        ({Role, N}) when N < 0 -> name(Role, Cast);
        ({Role, _}) -> ["A ", name(Role, Cast)];
        (Role) when is_atom(Role) -> name(Role, Cast);
        (_) -> "A process"
    end,
    [unicode:characters_to_binary(line(Entry, Name)) || Entry <- Log].

%% Where several processes play one role, they are numbered.
-spec labels([mixed_choice_test_network:part()]) -> labels().
labels(Parts) ->
    Named = [
        {Session, Role, Actor, proplists:get_value(Role, Names)}
     || {Session, #{description := #{role := Role, roles := Names}}, Actor} <- Parts
    ],
    Label = fun(Actor, Name) ->
        case lists:usort([Other || {_, _, Other, Same} <- Named, Same =:= Name]) of
            [_] -> Name;
            All -> <<Name/binary, $_, (integer_to_binary(length([A || A <- All, A =< Actor])))/binary>>
        end
    end,
    maps:from_list([
        {Who, Label(Actor, Name)}
     || {Session, Role, Actor, Name} <- lists:reverse(Named), Who <- [Actor, {part, Session, Role}]
    ]).

-spec line(mixed_choice_test_network:entry(), fun((term()) -> iodata())) -> unicode:chardata().
line({trace, Session, _, {sent, From, To, Message}}, Name) ->
    [_, Label | Payloads] = tuple_to_list(Message),
    Call = [atom_to_binary(Label), "(", lists:join(", ", lists:map(fun brief/1, Payloads)), ")"],
    ["# ", Name({part, Session, From}), " sends ", Call, " to ", Name({part, Session, To})];
line({trace, Session, _, {_, From, To, _} = Event}, Name) ->
    Names = [{Role, Name({part, Session, Role})} || Role <- [From, To]],
    string:chomp(mixed_choice_trace:format([Event], Names));
line({event, Actor, Type, Content}, Name) ->
    ["# ", Name(Actor), " gets ", brief(Type), " ", brief(Content)];
line({gave_up, Actor}, Name) ->
    ["# ", Name(Actor), " times out"];
line({exited, Actor, Reason}, Name) ->
    ["# ", Name(Actor), " exits with ", brief(Reason)];
line({killed, Actor}, Name) ->
    ["# ", Name(Actor), " is killed"].

-spec explain(mixed_choice:test_failure(), cast()) -> unicode:chardata().
explain({role_failed, Role, Reason}, Cast) ->
    [name(Role, Cast), " ", failure(Reason, Cast)];
explain({blocked, Role, Stack}, Cast) ->
    [name(Role, Cast), " hangs in a callback that does not return:", frames(Stack)];
explain({hung, States}, #{machines := Machines} = Cast) ->
    Where = fun
        (#state{name = Name} = State) -> [" is in ", brief(Name), ", and may ", moves(State, Cast)];
        (false) -> " has not returned"
    end,
    Waiting = [
        ["\n  ", name(Role, Cast), Where(mixed_choice_machine:find(State, Machine))]
     || {Role, Machine} <- Machines, {ok, State} <- [maps:find(Role, States)]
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

-spec moves(#state{}, cast()) -> unicode:chardata().
moves(State, Cast) ->
    Moves = mixed_choice_machine:moves(State),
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
names(#{machines := [{_, #{description := #{roles := Names}}} | _]}) -> Names.

-spec name(mixed_choice:role(), cast()) -> binary().
name(Role, Cast) -> proplists:get_value(Role, names(Cast), atom_to_binary(Role)).

-spec brief(term()) -> unicode:chardata().
brief(Term) -> io_lib:format("~0tP", [Term, ?BRIEF], [{chars_limit, 200}]).

-spec full(term()) -> unicode:chardata().
full(Term) -> indent(io_lib:format("~tP", [Term, ?FULL], [{chars_limit, 4000}])).

-spec indent(unicode:chardata()) -> unicode:chardata().
indent(Text) -> string:replace(Text, "\n", "\n  ", all).
