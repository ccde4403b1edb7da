%% @private Trace events, and the run lines that show them.
-module(mixed_choice_trace).

-export([event/4, format/1]).

-spec event(
    sent | taken | purged,
    mixed_choice:role(),
    mixed_choice:message(),
    [{mixed_choice:role(), binary()}]
) -> mixed_choice:trace_event().
event(What, To, Message, Names) ->
    {
        What,
        proplists:get_value(element(1, Message), Names),
        proplists:get_value(To, Names),
        Message
    }.

%% A line for each message that was taken or purged.
-spec format([mixed_choice:trace_event()]) -> binary().
format(Events) ->
    iolist_to_binary(lists:map(fun line/1, Events)).

-spec line(mixed_choice:trace_event()) -> iodata().
line({sent, _, _, _}) ->
    [];
line({What, From, To, Message}) ->
    [From, arrow(What), To, " : ", atom_to_binary(element(2, Message)), $\n].

-spec arrow(taken | purged) -> string().
arrow(taken) -> " -> ";
arrow(purged) -> " -x ".
