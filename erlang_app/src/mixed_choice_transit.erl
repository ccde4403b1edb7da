%% @private What is on its way between scheduled roles, and what may arrive next.
%%
%% Each pair of roles has a FIFO lane. What a callback has sent to its own process is in that
%% mailbox already, so nothing that set out later may overtake it. Stamps tell what is later.
-module(mixed_choice_transit).

-export([new/0, stamp/0, post/4, fronts/1, take/3, drop/2, is_empty/1]).
-export([count_mail/3, read_mail/2, may_arrive/3]).

-export_type([transit/0, stamp/0]).

-type role() :: mixed_choice:role().
-type input() :: mixed_choice_puppet:input().
-type stamp() :: integer().

-record(transit, {
    %% Empty lanes are dropped.
    lanes = #{} :: #{{From :: role(), To :: role()} => queue:queue({stamp(), input()})},
    %% When each message in a role's real mailbox was first seen, oldest first.
    mail = #{} :: #{role() => [stamp()]}
}).

-opaque transit() :: #transit{}.

-spec new() -> transit().
new() -> #transit{}.

-spec stamp() -> stamp().
stamp() -> erlang:unique_integer([monotonic]).

-spec post(role(), role(), input(), transit()) -> transit().
post(From, To, Input, #transit{lanes = Lanes} = Transit) ->
    Lane = maps:get({From, To}, Lanes, queue:new()),
    Transit#transit{lanes = Lanes#{{From, To} => queue:in({stamp(), Input}, Lane)}}.

%% The lanes that are not empty, each with the stamp of its first input.
-spec fronts(transit()) -> [{From :: role(), To :: role(), stamp()}].
fronts(#transit{lanes = Lanes}) ->
    [{From, To, element(1, queue:get(Lane))} || {{From, To}, Lane} <- maps:to_list(Lanes)].

-spec take(role(), role(), transit()) -> {input(), transit()}.
take(From, To, #transit{lanes = Lanes} = Transit) ->
    {{value, {_, Input}}, Rest} = queue:out(map_get({From, To}, Lanes)),
    case queue:is_empty(Rest) of
        true -> {Input, Transit#transit{lanes = maps:remove({From, To}, Lanes)}};
        false -> {Input, Transit#transit{lanes = Lanes#{{From, To} := Rest}}}
    end.

%% Loses all that is on its way to a role.
-spec drop(role(), transit()) -> transit().
drop(Role, #transit{lanes = Lanes} = Transit) ->
    Transit#transit{lanes = maps:filter(fun({_, To}, _) -> To =/= Role end, Lanes)}.

-spec is_empty(transit()) -> boolean().
is_empty(#transit{lanes = Lanes}) -> map_size(Lanes) =:= 0.

%% Notes the length of a role's mailbox. It is shorter if a callback has received from it.
-spec count_mail(role(), non_neg_integer(), transit()) -> transit().
count_mail(Role, 0, #transit{mail = Mail} = Transit) ->
    Transit#transit{mail = maps:remove(Role, Mail)};
count_mail(Role, Length, #transit{mail = Mail} = Transit) ->
    Seen = lists:sublist(maps:get(Role, Mail, []), Length),
    Transit#transit{mail = Mail#{Role => Seen ++ lists:duplicate(Length - length(Seen), stamp())}}.

-spec read_mail(role(), transit()) -> transit().
read_mail(Role, #transit{mail = Mail} = Transit) ->
    case Mail of
        #{Role := [_ | Later]} -> Transit#transit{mail = Mail#{Role := Later}};
        #{} -> Transit
    end.

%% Whether something that set out at a moment could be ahead of a role's mail.
-spec may_arrive(role(), stamp(), transit()) -> boolean().
may_arrive(Role, Stamp, #transit{mail = Mail}) ->
    case Mail of
        #{Role := [Oldest | _]} -> Stamp < Oldest;
        #{} -> true
    end.
