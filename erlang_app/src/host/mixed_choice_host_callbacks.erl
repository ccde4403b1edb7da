%% @private The callback module of every role in a mixed_choice_host. It decides nothing: its data
%% is the list of what has happened, newest first, which the host passes on to its user.
-module(mixed_choice_host_callbacks).

-export([any_state/3, purged/2, abandoned/2]).

-export_type([happening/0]).

%% An event, less its session.
-type happening() :: tuple().

-spec any_state(gen_statem:event_type(), term(), Data) -> {'$take' | keep_state, Data} when
    Data :: [happening()].
any_state(cast, Message, Data) -> {'$take', [{message, Message} | Data]};
any_state(state_timeout, Content, Data) -> {keep_state, [{timeout, Content} | Data]};
any_state(internal, {down, _, _} = Down, Data) -> {keep_state, [Down | Data]}.

-spec purged(mixed_choice:message(), Data) -> Data when Data :: [happening()].
purged(Message, Data) -> [{purged, Message} | Data].

-spec abandoned(pos_integer(), Data) -> Data when Data :: [happening()].
abandoned(Rounds, Data) -> [{abandoned, Rounds} | Data].
