-module(smtp_SUITE).

-include_lib("stdlib/include/assert.hrl").

-compile([export_all, nowarn_export_all]).

-define(ANN, <<"ann@example.org">>).
-define(NOBODY, <<"nobody@example.org">>).
-define(FROM, <<"bo@example.com">>).

all() ->
    [
        delivers_and_bounces,
        timeout_crosses_helo,
        timeout_crosses_mail,
        timeout_crosses_rcpt,
        timeout_crosses_the_whole_text
    ].

delivers_and_bounces(_Config) ->
    Outbox = [mail([?NOBODY, ?ANN]), mail([?NOBODY]), (mail([?ANN]))#{text := []}],
    {#{client := Client, server := Server}, []} = race:play(smtp, roles(Outbox, #{})),
    ?assertMatch(#{outbox := [], bounced := [?NOBODY, ?NOBODY]}, Client),
    ?assertEqual(
        #{?ANN => [{?FROM, []}, {?FROM, [<<"Dear Ann,">>, <<"hello.">>]}]},
        map_get(mailboxes, Server)
    ).

timeout_crosses_helo(_Config) ->
    ?assertEqual([{client, helo, <<"example.com">>}], cross(helo, await_220, helo)).

timeout_crosses_mail(_Config) ->
    ?assertEqual([{client, mail, ?FROM}], cross(mail, await_250_after_helo, mail)).

timeout_crosses_rcpt(_Config) ->
    ?assertEqual([{client, rcpt, ?ANN}], cross(rcpt, await_250_after_mail, rcpt)).

timeout_crosses_the_whole_text(_Config) ->
    ?assertEqual(
        [{client, line, <<"Dear Ann,">>}, {client, line, <<"hello.">>}, {client, dot}],
        cross(line, await_354, dot)
    ).

%% Wherever the 421 falls, both ends agree that the mail was not delivered.
cross(Stage, State, Label) ->
    Outbox = [mail([?ANN])],
    Roles = roles(Outbox, #{Stage => 0}),
    {Results, Purged} = race:cross(smtp, Roles, server, {client, State, Label}),
    ?assertMatch(#{client := #{outbox := Outbox}}, Results),
    ?assertMatch(#{server := #{mailboxes := #{?ANN := []}}}, Results),
    Purged.

mail(To) ->
    #{from => ?FROM, to => To, text => [<<"Dear Ann,">>, <<"hello.">>]}.

roles(Outbox, Timeouts) ->
    Server = #{domain => <<"example.org">>, addresses => [?ANN], timeouts => Timeouts},
    #{
        client => {smtp_client, #{domain => <<"example.com">>, outbox => Outbox}},
        server => {smtp_server, Server}
    }.
