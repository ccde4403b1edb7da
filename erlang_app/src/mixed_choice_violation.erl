%% @private Words the error for a callback's result that the protocol does not allow. Payloads and
%% data stay out of it, because it reaches peers and logs.
-module(mixed_choice_violation).

-export([details/3, sends/1, brief/1]).

-spec details(mixed_choice_callback:result(), mixed_choice_agenda:event(), [term()]) -> map().
details(Result, Event, Allowed) ->
    #{event => event(Event), attempted => attempt(Result), allowed => Allowed}.

-spec event(mixed_choice_agenda:event()) -> term().
event({cast, Message}) when is_tuple(Message) -> {cast, outline(brief(Message))};
event({internal, ready} = Ready) -> Ready;
event({{call, _}, _}) -> call;
event({Type, _}) -> Type.

-spec attempt(mixed_choice_callback:result()) -> term().
attempt({send, To, Out, _, _}) when tuple_size(Out) >= 2 -> outline({send, To, element(2, Out)});
attempt({send, To, Out, _, _}) -> outline({send, To, Out});
attempt({next_state, Next, _, _}) -> outline({next_state, Next});
attempt({bad_return, Returned}) -> {bad_return, outline(Returned)}.

%% Keeps an atom, or the atoms of a tuple. Anything else may be the callback's data.
-spec outline(term()) -> atom() | tuple().
outline(Term) when is_tuple(Term) -> list_to_tuple(lists:map(fun word/1, tuple_to_list(Term)));
outline(Term) -> word(Term).

-spec word(term()) -> atom().
word(Atom) when is_atom(Atom) -> Atom;
word(_) -> '_'.

-spec sends([mixed_choice_machine:move()]) -> [mixed_choice_machine:allowed()].
sends(Moves) -> [Send || {send, _, _} = Send <- mixed_choice_machine:allowed(Moves)].

%% A message's sender and label.
-spec brief(tuple()) -> tuple().
brief(Message) -> list_to_tuple(lists:sublist(tuple_to_list(Message), 2)).
