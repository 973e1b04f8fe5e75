<?xml version="1.0" encoding="UTF-8"?>
<node>
  <!-- On an RGB group. -->
  <interface name="org.ledd.Ledd1.Color">
    <!-- Plays (colour, level, ms) steps in a cycle. Each ramps to the next step's colour and level.
         The group's Stop and EffectEnded take the id. -->
    <method name="PlayColors">
      <arg name="steps" type="a(suu)" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="id" type="u" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.In0" value="QList&lt;LeddColorStep&gt;"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.In1" value="QVariantMap"/>
    </method>
    <!-- #rrggbb. Each colour's level is Brightness times its share, rounded. -->
    <property name="Color" type="s" access="readwrite"/>
    <!-- The colour of the request that shows, or Color. -->
    <property name="ActualColor" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
  </interface>
</node>
