%% @private Words the error for a callback's result that the protocol does not allow. Payloads and
%% data stay out of it, because it reaches peers and logs.
-module(mixed_choice_violation).

-export([details/3, sends/1, brief/1]).

-spec details(mixed_choice_callback:result(), mixed_choice_agenda:event(), [term()]) -> map().
details(Result, Event, Allowed) ->
    #{event => event(Event), attempted => attempt(Result), allowed => Allowed}.

-spec event(mixed_choice_agenda:event()) -> term().
event({cast, Message}) when is_tuple(Message) -> {cast, brief(Message)};
event({internal, ready} = Ready) -> Ready;
event({{call, _}, _}) -> call;
event({Type, _}) -> Type.

-spec attempt(mixed_choice_callback:result()) -> term().
attempt({send, To, Message, _, _}) when tuple_size(Message) >= 2 -> {send, To, element(2, Message)};
attempt({send, To, Message, _, _}) -> {send, To, Message};
attempt({next_state, Next, _, _}) -> {next_state, Next};
attempt(Result) -> Result.

-spec sends([mixed_choice_machine:move()]) -> [mixed_choice_machine:allowed()].
sends(Moves) -> [Send || {send, _, _} = Send <- mixed_choice_machine:allowed(Moves)].

%% A message's sender and label.
-spec brief(tuple()) -> tuple().
brief(Message) -> list_to_tuple(lists:sublist(tuple_to_list(Message), 2)).
