%% @private Words the error for a callback's result that the protocol does not allow. Payloads and
%% data stay out of it, because it reaches peers and logs.
-module(mixed_choice_violation).

-export([result/4, unexpected/2, action/2]).

-include("mixed_choice_role.hrl").

-type reason() :: {atom(), map()}.

%% `Move' is the one that would have taken the event, if that is a protocol message.
-spec result(term(), mixed_choice_agenda:event(), #move{} | none, #role{}) -> reason().
result(Result, Event, Move, Role) ->
    Details = #{
        event => event(Event), attempted => attempt(Result), allowed => allowed(Move, Role)
    },
    reason(protocol_violation, Details, Role).

-spec unexpected(mixed_choice:message(), #role{}) -> reason().
unexpected(Message, #role{state = State} = Role) ->
    Allowed = mixed_choice_machine:allowed(mixed_choice_machine:moves(State)),
    reason(unexpected_message, #{message => brief(Message), allowed => Allowed}, Role).

-spec action(term(), #role{}) -> reason().
action(Action, Role) ->
    reason(bad_action, #{action => Action}, Role).

-spec reason(atom(), map(), #role{}) -> reason().
reason(Kind, Details, #role{state = #state{name = State}, ties = Ties}) ->
    #ties{name = Name, machine = #{callback := Callback}} = Ties,
    {Kind, Details#{role => Name, callback => Callback, state => State}}.

-spec allowed(#move{} | none, #role{}) -> [term()].
allowed(none, #role{state = #state{outputs = Outputs}}) ->
    [keep_state | mixed_choice_machine:allowed(Outputs)];
allowed(#move{next = Next} = Move, #role{state = #state{outputs = Outputs}, ties = Ties}) ->
    #state{outputs = Then} = mixed_choice_machine:target(Move, Ties#ties.machine),
    Turns = [Turn || Turn <- Outputs, mixed_choice_machine:overrules(Turn, Move)],
    [{next_state, Next} | lists:usort(mixed_choice_machine:allowed(Turns ++ Then))].

-spec event(mixed_choice_agenda:event()) -> term().
event({cast, Message}) when is_tuple(Message) -> {cast, outline(brief(Message))};
event({internal, ready} = Ready) -> Ready;
event({{call, _}, _}) -> call;
event({Type, _}) -> Type.

-spec attempt(term()) -> term().
attempt({send, To, Out, _, _}) when tuple_size(Out) >= 2 -> outline({send, To, element(2, Out)});
attempt({send, To, Out, _, _}) -> outline({send, To, Out});
attempt({next_state, Next, _, _}) -> outline({next_state, Next});
attempt(Returned) -> {bad_return, outline(Returned)}.

%% Keeps an atom, or the atoms of a tuple. Anything else may be the callback's data.
-spec outline(term()) -> atom() | tuple().
outline(Term) when is_tuple(Term) -> list_to_tuple(lists:map(fun word/1, tuple_to_list(Term)));
outline(Term) -> word(Term).

-spec word(term()) -> atom().
word(Atom) when is_atom(Atom) -> Atom;
word(_) -> '_'.

%% A message's sender and label.
-spec brief(tuple()) -> tuple().
brief(Message) -> list_to_tuple(lists:sublist(tuple_to_list(Message), 2)).
