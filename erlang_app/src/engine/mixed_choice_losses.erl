%% @private Tells a callback module what has lost a race: each purged message, and the rounds that
%% a switch abandons.
-module(mixed_choice_losses).

-export([purge/3, abandon/2]).

-include("mixed_choice_role.hrl").

-type role() :: #role{}.
-type crash() :: {crash, mixed_choice_reason:exception(), role()}.

%% Counts a message as lost, and hands it to the callback that asks for such. `Rest' is the inbox
%% without it.
-spec purge(mixed_choice:message(), Rest :: mixed_choice_inbox:inbox(), role()) -> role() | crash().
purge({_, ?SILENT}, Rest, Role) ->
    Role#role{inbox = Rest};
purge(Message, Rest, #role{state = State, ties = #ties{purged = Purged} = Ties} = Role) ->
    case inform(purged, Message, Role) of
        {ok, Data} ->
            #ties{name = Name, peers = Peers} = Ties,
            mixed_choice_peers:trace(purged, State#state.name, Name, Message, Peers),
            Role#role{data = Data, inbox = Rest, ties = Ties#ties{purged = Purged + 1}};
        Crash ->
            Crash
    end.

%% Tells the callback of the rounds that a switch abandons, unless it has been told.
-spec abandon(mixed_choice_commitments:tag(), role()) -> role() | crash() | none.
abandon(Tag, #role{commitments = Commitments, ties = #ties{reported = Reported} = Ties} = Role) ->
    {Rounds, _} = mixed_choice_nif:switch(Commitments, Tag),
    New =
        case Reported of
            {Tag, Before} -> Rounds - Before;
            _ -> Rounds
        end,
    case New > 0 andalso inform(abandoned, New, Role) of
        false -> none;
        {ok, Data} -> Role#role{data = Data, ties = Ties#ties{reported = {Tag, Rounds}}};
        Crash -> Crash
    end.

-spec inform(purged | abandoned, term(), role()) -> {ok, Data :: term()} | crash().
inform(Name, What, #role{data = Data, ties = #ties{machine = #{callback := Callback}}} = Role) ->
    try
        {ok, mixed_choice_callback:optional(Callback, Name, [What, Data], Data)}
    catch
        Class:Crash:Stack -> {crash, {Class, Crash, Stack}, Role}
    end.
