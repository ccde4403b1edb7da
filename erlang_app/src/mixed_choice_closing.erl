%% @private A role's last callbacks: purged/2 for whatever it has not taken, and terminate/3.
-module(mixed_choice_closing).

-export([close/2, terminate/2]).

-include("mixed_choice_role.hrl").

-type role() :: mixed_choice_role:role().
-type effect() :: mixed_choice_role:effect().
-type message() :: mixed_choice:message().

%% Purges what the role holds, and then the messages that never reached it.
-spec close([message()], role()) -> {[effect()], role()}.
close(Unread, #role{inbox = Inbox} = Role) ->
    drain(Unread, Role#role{inbox = mixed_choice_inbox:condemn_all(Inbox)}, []).

-spec drain([message()], role(), [effect()]) -> {[effect()], role()}.
drain(Unread, #role{inbox = Inbox, commitments = Commitments} = Role, Effects) ->
    case {mixed_choice_inbox:purge(Commitments, Inbox), Unread} of
        {{Message, Rest}, _} -> purge(Message, Unread, Role#role{inbox = Rest}, Effects);
        {none, [Message | Later]} -> purge(Message, Later, Role, Effects);
        {none, []} -> {lists:reverse(Effects), Role}
    end.

%% One message that crashes purged/2 must not cost the rest. The first exception is the one raised.
-spec purge(message(), [message()], role(), [effect()]) -> {[effect()], role()}.
purge(Message, Unread, Role, Effects) ->
    try mixed_choice_role:purge(Message, Role) of
        {_, More, Purged} -> drain(Unread, Purged, More ++ Effects)
    catch
        Class:Reason:Stack ->
            try
                drain(Unread, Role, Effects)
            after
                erlang:raise(Class, Reason, Stack)
            end
    end.

-spec terminate(term(), role()) -> term().
terminate(Reason, #role{fixed = #fixed{callback = Callback}, state = State, data = Data}) ->
    mixed_choice_callback:optional(Callback, terminate, [Reason, State, Data], ok).
