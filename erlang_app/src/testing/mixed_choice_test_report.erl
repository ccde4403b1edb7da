%% @private Tells people what happened in a scheduled run.
-module(mixed_choice_test_report).

-export([run/2, lines/2, explain/2, remarks/1]).

-import(mixed_choice_test_terms, [brief/1, full/1, exception/3, frames/1]).

-include("../protocol/mixed_choice_machine.hrl").

-type cast() :: mixed_choice_test_players:cast().
%% What to call an actor, and the player of a role in a session.
-type labels() :: #{term() => iodata()}.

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
            All -> [Name, $_, integer_to_binary(length([It || It <- All, It =< Actor]))]
        end
    end,
    maps:from_list([
        {Who, Label(Actor, Name)}
     || {Session, Role, Actor, Name} <- lists:reverse(Named), Who <- [Actor, {part, Session, Role}]
    ]).

-spec line(mixed_choice_test_network:entry(), fun((term()) -> iodata())) -> unicode:chardata().
line({trace, Session, _, {sent, From, To, Message}}, Name) ->
    [_, Label | Payloads] = tuple_to_list(Message),
    Call = [atom_to_binary(Label), "(", lists:join(", ", [brief(It) || It <- Payloads]), ")"],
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
        atom_to_binary(Class),
        "\n  ",
        exception(Class, Reason, Stack),
        frames(Stack),
        "\nfor\n  ",
        full(Data)
    ].

-spec failure(term(), cast()) -> unicode:chardata().
failure({protocol_violation, #{state := State, event := Event, attempted := Tried} = Details}, _) ->
    Allowed = lists:join(" or ", [brief(It) || It <- map_get(allowed, Details)]),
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
failure({opened_no_session, Returned}, _) ->
    ["opened no session, and its fun did not return {ok, Pid} but\n  ", full(Returned)];
failure({bad_payloads, #{label := Label, needs := Count, given := Given}}, _) ->
    Needs = ["needs a list of length ", brief(Count), " to send ", brief(Label)],
    [Needs, ", but `payloads` gave ", brief(Given), "."];
failure({Reason, [{_, _, _, Place} | _] = Stack}, _) when is_list(Place) ->
    ["crashed: ", exception(error, Reason, Stack), frames(Stack)];
failure(Reason, _) ->
    ["stopped before the session's end: ", full(Reason)].

-spec moves(#state{}, cast()) -> unicode:chardata().
moves(State, Cast) ->
    Moves = mixed_choice_machine:moves(State),
    Words = #{send => " to ", take => " from "},
    lists:join(" or ", [
        [atom_to_binary(Way), " ", atom_to_binary(Label), map_get(Way, Words), name(Peer, Cast)]
     || {Way, Peer, Label} <- lists:uniq(mixed_choice_machine:allowed(Moves))
    ]).

%% Turns a text into remarks, which can stand among run lines.
-spec remarks(unicode:chardata()) -> unicode:chardata().
remarks(Text) ->
    [["# ", Line, $\n] || Line <- string:split(Text, "\n", all)].

-spec names(cast()) -> [{mixed_choice:role(), binary()}].
names(#{machines := [{_, #{description := #{roles := Names}}} | _]}) -> Names.

-spec name(mixed_choice:role(), cast()) -> binary().
name(Role, Cast) -> proplists:get_value(Role, names(Cast), atom_to_binary(Role)).
